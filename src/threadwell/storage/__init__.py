"""Postgres, the job queue, the event bus and file contents."""
