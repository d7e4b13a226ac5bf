"""Reads the thoughts and calls that a model writes as text, where its server passes them on raw."""
