"""A run as server-sent events."""
