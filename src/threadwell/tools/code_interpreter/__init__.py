"""Runs the Python that a model writes, and hands its files to the user."""
