"""Projects, their keys, and what is remembered about their requests."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Identity,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    text,
)

from threadwell.storage.tables.columns import (
    ids,
    metadata,
    moment,
    now,
    owned_by_project,
    points_at,
    record_columns,
    required,
)

_RANDOM_KEY = f"sha256({' || '.join(['uuid_send(gen_random_uuid())'] * 3)})"

projects = Table(
    "projects",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    now("created_at"),
    required("stored_bytes", BigInteger, "0"),  # Kept by a trigger on files.
    # A null limit follows the server's setting.
    Column("max_stored_bytes", BigInteger),
    Column("max_open_runs", Integer),
    Column("max_requests_per_minute", Integer),
    Column("retention_days", Integer, CheckConstraint("retention_days > 0")),  # Null is for ever.
    Column("sealing_key", LargeBinary, nullable=False, server_default=text(_RANDOM_KEY)),
    moment("archived_at"),
    Column("max_tokens_per_month", BigInteger),
    Column("max_cents_per_month", BigInteger),
)

service_accounts = Table(
    "service_accounts", metadata, *record_columns(), required("name", Text), owned_by_project()
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("project_id", BigInteger),  # An admin key has none.
    Column("sha256", LargeBinary, nullable=False, unique=True),
    now("created_at"),
    moment("revoked_at"),
    required("name", Text, ""),
    required("hint", Text, ""),
    required("is_read_only", Boolean, "false"),
    moment("expires_at"),
    moment("last_used_at"),
    Column("account_id", Text),
    points_at("service_accounts", "account_id", "SET NULL (account_id)"),
    owned_by_project(),
)

request_allowances = Table(
    "request_allowances",
    metadata,
    Column("project_id", BigInteger, primary_key=True, autoincrement=False),
    now("full_at"),  # When the project's token bucket will have refilled.
    owned_by_project(),
    prefixes=["UNLOGGED"],
)

idempotent_replies = Table(
    "idempotent_replies",
    metadata,
    Column("project_id", BigInteger, primary_key=True),
    Column("key", Text, primary_key=True),
    required("fingerprint", LargeBinary),
    Column("reply", JSON),  # Erased when one of its owners is deleted.
    now("created_at"),
    ids("owner_ids"),
    owned_by_project(),
    Index("idempotent_replies_by_age", "created_at"),
    Index("idempotent_replies_by_owner", "owner_ids", postgresql_using="gin"),
)

spent_approvals = Table(
    "spent_approvals",
    metadata,
    Column("project_id", BigInteger, primary_key=True),
    Column("id", Text, primary_key=True),
    now("created_at"),
    owned_by_project(),
    Index("spent_approvals_by_age", "created_at"),
)

# Filled by a trigger, so that the id of a deleted object still works as a cursor.
tombstones = Table(
    "tombstones",
    metadata,
    Column("project_id", BigInteger, primary_key=True),
    Column("table_name", Text, primary_key=True),
    Column("parent_id", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    required("seq", BigInteger),
    now("deleted_at"),
    owned_by_project(),
    Index("tombstones_by_age", "deleted_at"),
)
