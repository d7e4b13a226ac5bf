"""A self-hosted server for OpenAI's Assistants API."""
