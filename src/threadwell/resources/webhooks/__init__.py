"""Webhooks. Triggers write each delivery, in the commit that causes its event."""
