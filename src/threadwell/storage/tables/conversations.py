"""Assistants, threads, messages, runs and steps."""

from typing import get_args

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    Index,
    Integer,
    Sequence,
    Table,
    Text,
    text,
)
from sqlalchemy.schema import SchemaItem

from threadwell.records.rows import MessageStatus, OpenStatus, RunStatus, StepStatus
from threadwell.storage.tables.columns import (
    caller_metadata,
    ids,
    metadata,
    moment,
    now,
    owned_by_project,
    points_at,
    record_columns,
    required,
)

_IS_OPEN = text(f"status IN {get_args(OpenStatus)}")

# Messages and steps draw from one sequence, which puts a thread's whole history in one order.
history_seq = Sequence("history_seq", metadata=metadata)


def _history_seq() -> Column[int]:
    return Column("seq", BigInteger, nullable=False, server_default=history_seq.next_value())


def _tool_resources(table: str) -> list[SchemaItem]:
    return [
        ids("code_file_ids"),
        Column("vector_store_id", Text),
        points_at("vector_stores", "vector_store_id", "SET NULL (vector_store_id)"),
        Index(
            f"{table}_by_code_file",
            "code_file_ids",
            postgresql_using="gin",
            postgresql_where=text("code_file_ids <> '{}'"),
        ),
        Index(
            f"{table}_by_vector_store",
            "project_id",
            "vector_store_id",
            postgresql_where=text("vector_store_id IS NOT NULL"),
        ),
    ]


def _model_choices() -> list[SchemaItem]:
    return [
        required("model", Text),
        Column("instructions", Text),
        required("tools", JSON, "[]"),
        Column("temperature", Double),
        Column("top_p", Double),
        Column("reasoning_effort", Text),
        Column("response_format", JSON),
    ]


def _filtered(name: str, which: str) -> Index:
    """Every filter is checked in one ordered index, since each further one slows a run's writes."""
    filters = "status", "created_at", "assistant_id", text("left(model, 200)")
    return Index(name, "project_id", "seq", *filters, postgresql_where=text(which))


assistants = Table(
    "assistants",
    metadata,
    *record_columns(),
    Column("name", Text),
    Column("description", Text),
    *_model_choices(),
    *_tool_resources("assistants"),
    caller_metadata(),
    owned_by_project(),
    Index("assistants_in_order", "project_id", "seq"),
)

threads = Table(
    "threads",
    metadata,
    *record_columns(),
    *_tool_resources("threads"),
    caller_metadata(),
    owned_by_project(),
    required("is_listed", Boolean, "true"),
    Column("parent_id", Text),
    Column("parent_seq", BigInteger),
    points_at("threads", "parent_id", "SET NULL (parent_id)"),
    Index("listed_threads_in_order", "project_id", "seq", postgresql_where=text("is_listed")),
    Index(
        "threads_by_metadata",
        text("(metadata::jsonb) jsonb_path_ops"),
        postgresql_using="gin",
        postgresql_where=text("metadata::text <> '{}'"),
    ),
    Index("threads_by_parent", "parent_id", postgresql_where=text("parent_id IS NOT NULL")),
)

messages = Table(
    "messages",
    metadata,
    *record_columns(_history_seq()),
    required("thread_id", Text),
    required("position", BigInteger),
    required("role", Text),
    required("content", JSON),
    required("attachments", JSON, "[]"),
    Column("assistant_id", Text),
    Column("run_id", Text),
    required("status", Text),
    Column("incomplete_reason", Text),
    moment("ended_at"),
    caller_metadata(),
    required("in_context", Boolean, "true"),
    Column("alias", Text),
    Column("extra", JSON),
    Index(
        "messages_by_alias",
        "project_id",
        "alias",
        "seq",
        postgresql_where=text("alias IS NOT NULL"),
    ),
    points_at("threads", "thread_id"),
    CheckConstraint(f"status IN {get_args(MessageStatus)}", "messages_status"),
    Index(
        "rules_in_order",
        "thread_id",
        "seq",
        postgresql_where=text("role IN ('system', 'developer', 'summary')"),
    ),
    Index("messages_in_order", "thread_id", "project_id", "seq"),
    Index("messages_by_run", "run_id", "seq", postgresql_where=text("run_id IS NOT NULL")),
)

runs = Table(
    "runs",
    metadata,
    *record_columns(),
    required("thread_id", Text),
    Column("assistant_id", Text),  # No foreign key: a run outlives its assistant.
    required("status", Text, "queued"),
    now("changed_at"),
    moment("started_at"),
    required("expires_at", DateTime(timezone=True)),
    Column("pending_calls", JSON),
    Column("last_error", JSON),
    Column("incomplete_reason", Text),
    required("usage", JSON, "{}"),
    required("leg", Integer, "1"),
    required("attempt", Integer, "0"),
    required("recoveries", Integer, "0"),
    Column("listener", Text),
    Column("api_key_id", Text),
    *_model_choices(),
    ids("code_file_ids"),
    ids("vector_store_ids"),
    required("short_documents_whole", Boolean, "false"),
    Column("tool_choice", JSON),
    Column("parallel_tool_calls", Boolean),
    Column("max_prompt_tokens", BigInteger),
    Column("max_completion_tokens", BigInteger),
    Column("truncation_strategy", JSON),
    required("manner", JSON, "{}"),
    Column("echo", JSON),
    Column("sandbox_id", Text),
    Column("first_input_seq", BigInteger),
    Column("last_input_seq", BigInteger),
    Column("provenance", JSON),
    caller_metadata(),
    points_at("threads", "thread_id"),
    CheckConstraint(f"status IN {get_args(RunStatus)}", "runs_status"),
    Index("runs_in_order", "thread_id", "project_id", "seq"),
    _filtered("plain_runs_in_order", "echo IS NULL"),
    _filtered("exchanges_in_order", "echo IS NOT NULL"),
    Index(
        "runs_one_open_a_thread", "project_id", "thread_id", unique=True, postgresql_where=_IS_OPEN
    ),
)

steps = Table(
    "steps",
    metadata,
    *record_columns(_history_seq()),
    required("thread_id", Text),
    required("run_id", Text),
    required("status", Text, "in_progress"),
    moment("ended_at"),
    Column("message_id", Text),
    required("calls", JSON, "[]"),
    Column("backend_state", JSON),
    required("in_context", Boolean, "true"),
    required("usage", JSON, "{}"),
    Column("last_error", JSON),
    required("provenance", JSON, "{}"),
    points_at("runs", "run_id"),
    CheckConstraint(f"status IN {get_args(StepStatus)}", "steps_status"),
    Index("steps_in_order", "run_id", "project_id", "seq"),
    Index(
        "steps_for_the_model",
        "thread_id",
        "seq",
        postgresql_where=text("message_id IS NULL OR backend_state IS NOT NULL"),
    ),
)
