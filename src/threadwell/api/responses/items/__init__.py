"""Items, to and from the core's messages and calls."""
