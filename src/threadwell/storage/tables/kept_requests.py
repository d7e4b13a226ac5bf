"""Requests to models, as they were sent. Empty unless the operator asks for them."""

from sqlalchemy import ARRAY, JSON, BigInteger, Column, DateTime, Index, Integer, Table, Text

from threadwell.storage.tables.columns import metadata, points_at, required

kept_requests = Table(
    "kept_requests",
    metadata,
    Column("project_id", BigInteger, primary_key=True, autoincrement=False),
    Column("run_id", Text, primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),  # From 1 in each run.
    required("body", JSON),
    # It goes with any of these that is deleted after `read_from`.
    required("source_ids", ARRAY(Text)),
    required("read_from", DateTime(timezone=True)),
    required("expires_at", DateTime(timezone=True)),
    points_at("runs", "run_id"),
    Index("kept_requests_by_source", "source_ids", postgresql_using="gin"),
    Index("kept_requests_by_expiry", "expires_at"),
)
