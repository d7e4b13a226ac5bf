"""The background jobs: runs, indexing and expiry."""
