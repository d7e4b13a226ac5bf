"""Replays recorded traffic of the hosted service against a live server. docs/compatibility.md
explains the method."""
