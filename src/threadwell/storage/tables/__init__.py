"""The declared schema. A test holds the migrations to it."""

from threadwell.storage.tables import conversations, files, projects
from threadwell.storage.tables.columns import metadata

__all__ = ["conversations", "files", "metadata", "projects"]
