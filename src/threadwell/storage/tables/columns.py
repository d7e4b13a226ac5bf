"""The columns and keys that tables share."""

from typing import Any

from sqlalchemy import (
    ARRAY,
    JSON,
    BigInteger,
    Column,
    DateTime,
    ForeignKeyConstraint,
    Identity,
    MetaData,
    Text,
    func,
)
from sqlalchemy.types import TypeEngine

metadata = MetaData()


def required(
    name: str, type_: TypeEngine[Any] | type[TypeEngine[Any]], default: str | None = None
) -> Column[Any]:
    return Column(name, type_, nullable=False, server_default=default)


def moment(name: str) -> Column[Any]:
    return Column(name, DateTime(timezone=True))


def now(name: str) -> Column[Any]:
    return Column(name, DateTime(timezone=True), nullable=False, server_default=func.now())


def ids(name: str) -> Column[Any]:
    return required(name, ARRAY(Text), "{}")


def caller_metadata() -> Column[Any]:
    # `json` and not `jsonb`, here and for tool schemas, keeps the caller's order of keys.
    return required("metadata", JSON, "{}")


def record_columns(seq: Column[Any] | None = None) -> list[Column[Any]]:
    """The columns of `Record`. With the project in the key, no reference can cross projects."""
    return [
        Column("project_id", BigInteger, primary_key=True, autoincrement=False),
        Column("id", Text, primary_key=True),
        Column("seq", BigInteger, Identity(), nullable=False) if seq is None else seq,
        now("created_at"),
    ]


def owned_by_project() -> ForeignKeyConstraint:
    return ForeignKeyConstraint(["project_id"], ["projects.id"])


def points_at(table: str, column: str, on_delete: str = "CASCADE") -> ForeignKeyConstraint:
    return ForeignKeyConstraint(
        ["project_id", column], [f"{table}.project_id", f"{table}.id"], ondelete=on_delete
    )
