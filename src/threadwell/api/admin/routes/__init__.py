"""The routes under /v1/organization, and /v1/key."""
