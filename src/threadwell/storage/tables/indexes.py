"""Indexes that are built in the background."""

from sqlalchemy import Column, Table, Text

from threadwell.storage.tables.columns import metadata, required

wanted_indexes = Table(
    "wanted_indexes",
    metadata,
    Column("name", Text, primary_key=True),
    required("definition", Text),  # What follows ON.
    Column("replaces", Text),  # An index to drop once this one is built.
)
