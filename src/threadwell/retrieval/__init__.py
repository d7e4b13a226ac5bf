"""Parses, chunks, embeds and ranks documents."""
