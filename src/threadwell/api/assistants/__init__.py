"""The Assistants API."""
