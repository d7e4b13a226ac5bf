"""The queries that every kind of object shares. Each is scoped by the session's project."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from threadwell.errors import ApiError, NotFound
from threadwell.records.paging import PageQuery
from threadwell.records.usage import Usage
from threadwell.storage.database import ProjectSession, Row

R = TypeVar("R")

MAX_PAGE_BYTES = 16 * 2**20

# "KEY SHARE" keeps a row from being deleted. "NO KEY UPDATE" also keeps other writers out.
Lock = Literal["KEY SHARE", "NO KEY UPDATE", "UPDATE"]


class Sql:
    """An expression of ours that stands in a query where a value would. Each `{}` is a value."""

    def __init__(self, template: str, *values: object) -> None:
        self.template = template
        self.values = values


NOW = Sql("now()")


def unindexed(condition: str) -> str:
    """Keeps the planner from a partial index, beside a condition that finds the row at once.

    Until a new table is analysed, that index looks as good, and a plan that scans it is kept.
    """
    return f"coalesce({condition}, false)"


def from_now(seconds: int) -> Sql:
    return Sql("now() + make_interval(secs => {})", seconds)


@dataclass(frozen=True)
class Collection(Generic[R]):
    """A table of records. Keyword arguments are further columns that must match."""

    table: str
    record: Callable[..., R]
    missing: Callable[[str], ApiError]
    parent: str | None = None  # The column that names the object under which these are listed.
    only: str = "true"  # A condition on the rows that can be read through it.
    bulky: tuple[str, ...] = ()  # The columns that can hold megabytes.

    async def find(
        self, db: ProjectSession, object_id: str, *, lock: Lock | None = None, **match: object
    ) -> R | None:
        query = _Query(db)
        locking = f"FOR {lock}" if lock else ""
        sql = f"SELECT * FROM {self.table} {self._where(query, id=object_id, **match)} {locking}"
        return await self._one(query, sql)

    async def get(
        self, db: ProjectSession, object_id: str, *, lock: Lock | None = None, **match: object
    ) -> R:
        if (found := await self.find(db, object_id, lock=lock, **match)) is None:
            raise self.missing(object_id)
        return found

    async def all(self, db: ProjectSession, *conditions: Sql, **match: object) -> list[R]:
        """Oldest first."""
        query = _Query(db)
        sql = f"SELECT * FROM {self.table} {self._where(query, *conditions, **match)} ORDER BY seq"
        return [self.record(**row) for row in await db.fetch(sql, *query.arguments)]

    async def insert(self, db: ProjectSession, **values: object) -> R:
        query = _Query(db)
        sql = f"{query.write(Write(self, values))} RETURNING *"
        return self.record(**(await db.fetch(sql, *query.arguments))[0])

    def inserting(self, values: Mapping[str, object], condition: str = "true") -> Sql:
        """As part of a larger statement."""
        columns, places = ", ".join(values), ", ".join(["{}"] * len(values))
        return Sql(
            f"""INSERT INTO {self.table} (project_id, {columns}) SELECT $1, {places}
                WHERE {condition}""",
            *values.values(),
        )

    async def try_update(
        self, db: ProjectSession, object_id: str, values: Mapping[str, object], **match: object
    ) -> R | None:
        query = _Query(db)
        sql = f"{query.write(Write(self, values, {'id': object_id, **match}))} RETURNING *"
        return await self._one(query, sql)

    async def update(
        self, db: ProjectSession, object_id: str, values: Mapping[str, object], **match: object
    ) -> R:
        if (updated := await self.try_update(db, object_id, values, **match)) is None:
            raise self.missing(object_id)
        return updated

    async def delete(self, db: ProjectSession, object_id: str, **match: object) -> R:
        query = _Query(db)
        sql = f"DELETE FROM {self.table} {self._where(query, id=object_id, **match)} RETURNING *"
        if (deleted := await self._one(query, sql)) is None:
            raise self.missing(object_id)
        return deleted

    async def page(
        self, db: ProjectSession, page: PageQuery, *conditions: Sql, **match: object
    ) -> tuple[list[R], bool]:
        """One page, and whether more lies beyond it. A filter given as None is left out."""
        query = _Query(db)
        where, direction = await self._beyond_cursor(query, page, conditions, match)
        limit = query.bind(page.limit + 1)
        sql = f"SELECT * FROM {self.table} {where} ORDER BY seq {direction} LIMIT {limit}"
        if self.bulky:
            found = await db.fetch(self._within_bytes(sql, direction), *query.arguments)
            rows = [dict(list(row.items())[:-3]) for row in found]  # Less the three that it adds.
            count = found[0]["found"] if found else 0
        else:
            count = len(rows := await db.fetch(sql, *query.arguments))
        records = [self.record(**row) for row in rows[: page.limit]]
        return records[::-1] if page.is_backwards else records, count > len(records)

    async def sift(
        self, db: ProjectSession, page: PageQuery, conditions: Sequence[Sql], test: Sql, most: int
    ) -> list[int] | None:
        """The seqs for a page of rows that pass a costly test. None if `most` tests do not tell."""
        query = _Query(db)
        where, direction = await self._beyond_cursor(query, page, conditions, {})
        rows = await db.fetch(
            f"""SELECT seq, place > {most} FROM (
                    SELECT seq, row_number() OVER (ORDER BY seq {direction}) AS place
                    FROM {self.table} {where} ORDER BY seq {direction} LIMIT {most + 1}
                ) AS nearest WHERE place > {most} OR {query.bind(test)}
                ORDER BY seq {direction} LIMIT {page.limit + 1}""",
            *query.arguments,
        )
        return None if rows and rows[-1][1] else [seq for seq, _ in rows]

    async def _beyond_cursor(
        self,
        query: "_Query",
        page: PageQuery,
        conditions: Sequence[Sql],
        match: Mapping[str, object],
    ) -> tuple[str, str]:
        """A page's WHERE clause, and the direction to read in."""
        given = {column: value for column, value in match.items() if value is not None}
        where = self._where(query, *conditions, **given)
        ascending = page.order == "asc"
        for cursor, above in ((page.after, ascending), (page.before, not ascending)):
            if cursor:
                seq = await self._seq_of(query.db, cursor, match)
                where += f" AND seq {'>' if above else '<'} {query.bind(seq)}"
        return where, "ASC" if ascending != page.is_backwards else "DESC"

    def _within_bytes(self, page: str, direction: str) -> str:
        """The rows that fit, or the first alone. Only a compressed value is read to be weighed."""
        weight = " + ".join(
            f"""coalesce(CASE WHEN pg_column_compression({column}) IS NULL
                THEN pg_column_size({column}) ELSE octet_length({column}::text) END, 0)::bigint"""
            for column in self.bulky
        )
        return f"""SELECT * FROM (
                SELECT *, count(*) OVER () AS found, row_number() OVER so_far AS place,
                    sum({weight}) OVER so_far AS bytes_so_far
                FROM ({page}) AS page WINDOW so_far AS (ORDER BY seq {direction})
            ) AS weighed WHERE place = 1 OR bytes_so_far <= {MAX_PAGE_BYTES} ORDER BY place"""

    async def _seq_of(self, db: ProjectSession, cursor: str, match: Mapping[str, object]) -> int:
        query = _Query(db)
        parent = {self.parent: match[self.parent]} if self.parent else {}
        alive = query.where(id=cursor, **parent)
        dead = query.where(
            id=cursor, table_name=self.table, parent_id=next(iter(parent.values()), "")
        )
        seq: int | None = await db.value(
            f"SELECT coalesce((SELECT seq FROM {self.table} {alive}), "
            f"(SELECT seq FROM tombstones {dead}))",
            *query.arguments,
        )
        if seq is None:
            raise self.missing(cursor)
        return seq

    def _where(self, query: "_Query", *conditions: Sql, **match: object) -> str:
        only = unindexed(self.only) if "id" in match else self.only
        return " AND ".join([query.where(**match), only, *map(query.bind, conditions)])

    async def _one(self, query: "_Query", sql: str) -> R | None:
        row = await query.db.row(sql, *query.arguments)
        return None if row is None else self.record(**row)


@dataclass(frozen=True, slots=True)
class Write:
    """An update of the row that matches, or with no `match` an insert."""

    collection: Collection[Any]
    values: Mapping[str, object]
    match: Mapping[str, object] | None = None


async def write_together(db: ProjectSession, *writes: Write) -> list[Any]:
    """Makes the writes in order, in one statement, and so in one round trip and one commit.

    Each is made only if the one before it was. Returns the records of those that were.
    """
    query, clauses = _Query(db), []
    for number, write in enumerate(writes):
        guard = f"EXISTS (SELECT FROM write{number - 1})" if number else "true"
        table = write.collection.table
        clauses.append(f"write{number} AS ({query.write(write, guard)} RETURNING {table})")
    results = ", ".join(f"(TABLE write{number})" for number in range(len(writes)))
    [rows] = await db.fetch(f"WITH {', '.join(clauses)} SELECT {results}", *query.arguments)
    return [write.collection.record(**row) for write, row in zip(writes, rows, strict=True) if row]


async def rows_of(db: ProjectSession, statement: Sql) -> list[Row]:
    query = _Query(db)
    return await db.fetch(query.bind(statement), *query.arguments)


def missing(noun: str) -> Callable[[str], ApiError]:
    return lambda object_id: NotFound.of(noun, object_id)


def with_usage(record: Callable[..., R]) -> Callable[..., R]:
    """For tables with a `usage` column."""

    def load(usage: dict[str, int], **columns: Any) -> R:
        return record(usage=Usage(**usage), **columns)

    return load


class _Query:
    def __init__(self, db: ProjectSession) -> None:
        self.db = db
        self.arguments: list[object] = [db.project_id]

    def bind(self, value: object) -> str:
        if isinstance(value, Sql):
            return value.template.format(*map(self.bind, value.values))
        self.arguments.append(value)
        return f"${len(self.arguments)}"

    def write(self, write: Write, guard: str = "true") -> str:
        table, values = write.collection.table, write.values
        if write.match is None:
            return self.bind(write.collection.inserting(values, guard))
        changes = ", ".join(f"{column} = {self.bind(value)}" for column, value in values.items())
        return f"UPDATE {table} SET {changes} {self.where(**write.match)} AND {guard}"

    def where(self, **match: object) -> str:
        conditions = (f" AND {column} = {self.bind(value)}" for column, value in match.items())
        return "WHERE project_id = $1" + "".join(conditions)
