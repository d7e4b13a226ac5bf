"""Request bodies, the commands that they stand for, and replies."""
