"""Webhook endpoints, and what is sent to them."""

from typing import get_args

from sqlalchemy import (
    ARRAY,
    JSON,
    BigInteger,
    CheckConstraint,
    Column,
    DateTime,
    Index,
    Integer,
    Table,
    Text,
    func,
    text,
)

from threadwell.records.webhooks import DeliveryStatus
from threadwell.storage.tables.columns import (
    metadata,
    moment,
    now,
    owned_by_project,
    points_at,
    record_columns,
    required,
)

webhook_endpoints = Table(
    "webhook_endpoints",
    metadata,
    *record_columns(),
    now("updated_at"),
    required("name", Text),
    required("url", Text),
    required("event_types", ARRAY(Text)),
    required("sealed_secrets", Text),
    required("secret_hint", Text),
    owned_by_project(),
)

# Triggers on runs, store files and batches fill it.
webhook_deliveries = Table(
    "webhook_deliveries",
    metadata,
    *record_columns(),
    required("endpoint_id", Text),
    required("event", JSON),
    required("status", Text, "pending"),
    required("attempts", Integer, "0"),
    Column("due_at", DateTime(timezone=True), server_default=func.now()),
    moment("attempted_at"),
    Column("status_code", Integer),
    Column("error", Text),
    points_at("webhook_endpoints", "endpoint_id"),
    CheckConstraint(f"status IN {get_args(DeliveryStatus)}", "webhook_deliveries_status"),
    Index("webhook_deliveries_in_order", "endpoint_id", "project_id", "seq"),
    Index("webhook_deliveries_due", "due_at", postgresql_where=text("due_at IS NOT NULL")),
    Index("webhook_deliveries_ended", "attempted_at", postgresql_where=text("status <> 'pending'")),
)

# Batches that a transaction may have ended. A trigger takes each out again as it commits.
batches_to_check = Table(
    "batches_to_check", metadata, required("batch_seq", BigInteger), prefixes=["UNLOGGED"]
)
