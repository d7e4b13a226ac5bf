"""What it takes to find every copy of a deleted object's content."""

from sqlalchemy import BigInteger, Boolean, Column, Identity, Index, Table, Text, text

from threadwell.storage.tables.columns import metadata, now, owned_by_project, points_at, required

# Which runs name which files in their steps or messages. Triggers fill it. A row outlives its
# file until that run has been scrubbed.
excerpts = Table(
    "excerpts",
    metadata,
    Column("project_id", BigInteger, primary_key=True, autoincrement=False),
    Column("file_id", Text, primary_key=True),
    Column("run_id", Text, primary_key=True),
    points_at("runs", "run_id"),
    Index("excerpts_by_run", "run_id"),
)

# Deleted files that may still have excerpts. One may be listed twice, so that no writer waits.
file_purges = Table(
    "file_purges",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    required("project_id", BigInteger),
    required("file_id", Text),
    now("due_at"),
    owned_by_project(),
    Index("file_purges_in_order", "due_at"),
)

# Projects with runs that are older than those triggers, and how far they have been read.
excerpt_backlog = Table(
    "excerpt_backlog",
    metadata,
    Column("project_id", BigInteger, primary_key=True, autoincrement=False),
    required("after_run_id", Text, ""),
    owned_by_project(),
)

# Stores that the server made for a caller who knows nothing of stores.
implicit_stores = Table(
    "implicit_stores",
    metadata,
    Column("project_id", BigInteger, primary_key=True, autoincrement=False),
    Column("vector_store_id", Text, primary_key=True),
    required("is_released", Boolean, "false"),  # An assistant or thread that had it was deleted.
    points_at("vector_stores", "vector_store_id"),
    Index("implicit_stores_released", "project_id", postgresql_where=text("is_released")),
)
