"""Files, and the vector stores that hold files."""

from sqlalchemy import BigInteger, Column, Index, Integer, Table, Text, text

from threadwell.storage.tables.columns import (
    caller_metadata,
    metadata,
    moment,
    now,
    owned_by_project,
    points_at,
    record_columns,
    required,
)

files = Table(
    "files",
    metadata,
    *record_columns(),
    required("filename", Text),
    required("purpose", Text),
    required("bytes", BigInteger),
    required("blob_key", Text),
    moment("expires_at"),
    Column("made_in", Text),
    Index(
        "files_by_sandbox", "project_id", "made_in", postgresql_where=text("made_in IS NOT NULL")
    ),
    owned_by_project(),
    Index("files_in_order", "project_id", "seq"),
    Index("files_by_expiry", "expires_at", postgresql_where=text("expires_at IS NOT NULL")),
)

# Contents that no row refers to: still being written, or left by a deleted row.
loose_blobs = Table(
    "loose_blobs",
    metadata,
    Column("key", Text, primary_key=True),
    now("delete_at"),
)

vector_stores = Table(
    "vector_stores",
    metadata,
    *record_columns(),
    Column("name", Text),
    Column("description", Text),
    Column("expires_after_days", Integer),
    now("last_active_at"),
    caller_metadata(),
    owned_by_project(),
    Index("vector_stores_in_order", "project_id", "seq"),
)

# What the parsers made of a file that was put into a prompt whole.
file_texts = Table(
    "file_texts",
    metadata,
    Column("project_id", BigInteger, primary_key=True, autoincrement=False),
    Column("file_id", Text, primary_key=True),
    required("text", Text),
    points_at("files", "file_id"),
)
