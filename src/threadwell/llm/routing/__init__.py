"""Which backend and model serve a request, and what is tried when one fails."""
