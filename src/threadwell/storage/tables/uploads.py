"""Files that arrive in parts."""

from sqlalchemy import BigInteger, CheckConstraint, Column, DateTime, Index, Integer, Table, Text

from threadwell.storage.tables.columns import (
    metadata,
    owned_by_project,
    points_at,
    record_columns,
    required,
)

uploads = Table(
    "uploads",
    metadata,
    *record_columns(),
    required("filename", Text),
    required("purpose", Text),
    required("bytes", BigInteger),
    required("status", Text, "pending"),
    required("expires_at", DateTime(timezone=True)),
    Column("file_expires_after_seconds", Integer),
    Column("file_id", Text),
    owned_by_project(),
    points_at("files", "file_id"),
    CheckConstraint(
        "status IN ('pending', 'completed', 'cancelled', 'expired')", name="uploads_status"
    ),
    Index("uploads_by_expiry", "expires_at"),
    Index("uploads_by_file", "file_id"),
)

upload_parts = Table(
    "upload_parts",
    metadata,
    *record_columns(),
    required("upload_id", Text),
    required("bytes", BigInteger),
    required("blob_key", Text),
    points_at("uploads", "upload_id"),
    Index("upload_parts_by_upload", "project_id", "upload_id"),
)
