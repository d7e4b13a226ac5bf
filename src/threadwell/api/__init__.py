"""The views of the core over HTTP. Each folder is one, apart from `http`, which they share."""
