"""What projects have used. No foreign keys: every run would share a lock on its project's row."""

from typing import Any

from sqlalchemy import BigInteger, Column, DateTime, Integer, Numeric, Table, Text, Uuid

from threadwell.storage.tables.columns import metadata, now, required


def _key(name: str, type_: Any) -> Column[Any]:
    return Column(name, type_, primary_key=True, autoincrement=False)


def _amounts() -> list[Column[Any]]:
    counts = ("requests", "input_tokens", "cached_tokens", "output_tokens")
    costs = ("input_cost", "cached_cost", "output_cost")
    return [*(required(n, BigInteger) for n in counts), *(required(n, Numeric) for n in costs)]


_LABELS = ("kind", "api_key_id", "model", "detail")  # One that does not apply is empty.

usage_entries = Table(
    "usage_entries",
    metadata,
    _key("project_id", BigInteger),
    _key("id", Uuid),
    now("used_at"),
    *(required(name, Text) for name in _LABELS),
    *_amounts(),
)

usage_totals = Table(
    "usage_totals",
    metadata,
    _key("seconds", Integer),  # A minute's or a day's. Each use is in one row of each.
    _key("starts_at", DateTime(timezone=True)),
    _key("project_id", BigInteger),
    *(_key(name, Text) for name in _LABELS),
    *_amounts(),
)

storage_readings = Table(
    "storage_readings",
    metadata,
    _key("project_id", BigInteger),
    _key("read_at", DateTime(timezone=True)),
    required("file_bytes", BigInteger),
    required("vector_store_bytes", BigInteger),
)
