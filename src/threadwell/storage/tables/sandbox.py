"""What it takes to rebuild a thread's sandbox on any worker."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ForeignKeyConstraint,
    Index,
    Integer,
    Table,
    Text,
)

from threadwell.storage.tables.columns import metadata, now, points_at, record_columns, required


def _thread_key() -> list[Column[Any]]:
    return [
        Column("project_id", BigInteger, primary_key=True, autoincrement=False),
        Column("thread_id", Text, primary_key=True),
    ]


# The session that last ran a thread's code. Any other session of that thread is stale.
sandboxes = Table(
    "sandboxes",
    metadata,
    *_thread_key(),
    required("session_id", Text),
    points_at("threads", "thread_id"),
)

# The name that each input file goes by. Here and below, a path is relative to /mnt/data.
sandbox_inputs = Table(
    "sandbox_inputs",
    metadata,
    *_thread_key(),
    Column("path", Text, primary_key=True),
    required("file_id", Text),
    points_at("threads", "thread_id"),
    points_at("files", "file_id"),
    Index("sandbox_inputs_by_file", "file_id"),
)

# The latest version of each file that the code wrote.
generated_files = Table(
    "generated_files",
    metadata,
    *_thread_key(),
    Column("path", Text, primary_key=True),
    required("file_id", Text),
    required("is_linked", Boolean, "false"),
    ForeignKeyConstraint(
        ["project_id", "thread_id"],
        ["sandboxes.project_id", "sandboxes.thread_id"],
        ondelete="CASCADE",
    ),
    points_at("files", "file_id"),
    Index("generated_files_by_file", "file_id"),
)

containers = Table(
    "containers",
    metadata,
    *record_columns(),
    required("name", Text),
    required("is_automatic", Boolean),
    required("idle_minutes", Integer),
    Column("memory_limit", Text),
    now("last_active_at"),
    points_at("threads", "id"),
    Index("containers_in_order", "project_id", "seq"),
)
