"""Each use is a new row, so that nothing queues on a total. Housekeeping folds rows into totals."""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from decimal import Decimal

from threadwell.metering import Kind, Use
from threadwell.resources.collection import Collection, Write, missing
from threadwell.storage.database import Database, Session

MINUTE, DAY = 60, 86400
DIMENSIONS = ("project_id", "kind", "api_key_id", "model", "detail")
AMOUNTS = (
    *("requests", "input_tokens", "cached_tokens", "output_tokens"),
    *("input_cost", "cached_cost", "output_cost"),
)

# Until it is folded, an entry's id keeps a write that is tried again from counting twice.
_UNFOLDED_SECONDS = 30
_FOLDED_AT_ONCE = 10_000
# A total's key must fit an index.
_LONGEST_MODEL = 256
_LONGEST_DETAIL = 1024


@dataclass(frozen=True, slots=True)
class Entry:
    project_id: int
    id: uuid.UUID
    kind: Kind
    api_key_id: str
    model: str
    detail: str
    requests: int
    input_tokens: int  # With those that were cached.
    cached_tokens: int
    output_tokens: int
    input_cost: Decimal  # In dollars, at the prices of that moment. Without the cached tokens.
    cached_cost: Decimal
    output_cost: Decimal


_COLUMNS = [each.name for each in fields(Entry)]
_ENTRIES: Collection[object] = Collection("usage_entries", dict, missing("usage entry"))


def entry_for(project_id: int, key_id: str | None, use: Use) -> Entry:
    tokens, prices = use.tokens, use.prices
    cached = min(tokens.cached_tokens, tokens.prompt_tokens)
    return Entry(
        project_id,
        uuid.uuid4(),
        use.kind,
        key_id or "",
        use.model[:_LONGEST_MODEL],
        use.detail[:_LONGEST_DETAIL],
        requests=1,
        input_tokens=tokens.prompt_tokens,
        cached_tokens=cached,
        output_tokens=tokens.completion_tokens,
        input_cost=(prices.input * (tokens.prompt_tokens - cached)).scaleb(-6),
        cached_cost=(prices.cached_input * cached).scaleb(-6),
        output_cost=(prices.output * tokens.completion_tokens).scaleb(-6),
    )


class Tab:
    """What a stored run has used since it last wrote. It goes into the run's next statement."""

    def __init__(self, project_id: int, key_id: str | None) -> None:
        self._project_id = project_id
        self._key_id = key_id
        self._open: list[Entry] = []
        self._in_doubt: list[Entry] = []

    def add(self, use: Use) -> None:
        self._open.append(entry_for(self._project_id, self._key_id, use))

    @contextmanager
    def paying(self) -> Iterator[list[Write]]:
        """If the block raises, the writes may or may not have been made."""
        entries, self._open = self._open, []
        try:
            yield [
                Write(_ENTRIES, {column: getattr(entry, column) for column in _COLUMNS[1:]})
                for entry in entries
            ]
        except BaseException:
            self._in_doubt += entries
            raise

    def close(self) -> list[Entry]:
        """What is left for `add`, which passes over any that were written after all."""
        left, self._open, self._in_doubt = self._in_doubt + self._open, [], []
        return left


async def add(db: Session, entries: Sequence[Entry]) -> None:
    places = ", ".join(f"${number}" for number, _ in enumerate(_COLUMNS, 1))
    insert = f"""INSERT INTO usage_entries ({", ".join(_COLUMNS)}) VALUES ({places})
                 ON CONFLICT DO NOTHING"""
    rows = [[getattr(entry, column) for column in _COLUMNS] for entry in entries]
    await db.run(lambda connection: connection.executemany(insert, rows))


async def fold_some(database: Database) -> bool:
    """Into totals by minute and by day, in one statement. Returns whether there may be more."""
    dimensions = ", ".join(DIMENSIONS)
    folded: int = await database.across_projects().value(
        f"""WITH taken AS (
                DELETE FROM usage_entries WHERE ctid = ANY(ARRAY(
                    SELECT ctid FROM usage_entries
                    WHERE (SELECT pg_try_advisory_xact_lock(hashtext('fold usage')))
                        AND used_at < now() - interval '{_UNFOLDED_SECONDS} seconds'
                    LIMIT {_FOLDED_AT_ONCE}
                )) RETURNING *
            ), added AS (
                INSERT INTO usage_totals AS total
                    (seconds, starts_at, {dimensions}, {", ".join(AMOUNTS)})
                SELECT seconds, date_bin(make_interval(secs => seconds), used_at, 'epoch'),
                    {dimensions}, {", ".join(f"sum({each})" for each in AMOUNTS)}
                FROM taken, unnest(ARRAY[{MINUTE}, {DAY}]) AS seconds GROUP BY 1, 2, {dimensions}
                ON CONFLICT (seconds, starts_at, {dimensions}) DO UPDATE
                SET {", ".join(f"{each} = total.{each} + excluded.{each}" for each in AMOUNTS)}
            )
            SELECT count(*) FROM taken"""
    )
    return folded == _FOLDED_AT_ONCE
