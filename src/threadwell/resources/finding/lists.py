"""Pages of the threads or runs that meet a search.

An index of words or of metadata gives its matches in no order, which is quick only if they are
few. Reading the list in order is quick only if they are many. Postgres cannot tell which it will
be, so each search here tries one way for a bounded time, and then takes the other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from threadwell.records.paging import PageQuery
from threadwell.records.rows import Run, RunStatus, Thread
from threadwell.resources.collection import Collection, Sql
from threadwell.resources.finding.words import keys_of
from threadwell.storage.database import ProjectSession

R = TypeVar("R")

_MOST_WALKED = 1000  # Rows whose words are checked one by one.
_MOST_PROBED = 2000  # Matches that are taken from the index of metadata.


@dataclass(frozen=True, slots=True)
class Search:
    words: str = ""
    created_from: datetime | None = None
    created_before: datetime | None = None


@dataclass(frozen=True, slots=True)
class RunFilter:
    statuses: Sequence[RunStatus] = ()
    assistant_id: str | None = None
    model: str | None = None
    thread_id: str | None = None
    # For a view that shows a queued run as running, unless its deltas are kept.
    queued_with_deltas: bool | None = None


async def threads(
    db: ProjectSession,
    among: Collection[Thread],
    page: PageQuery,
    search: Search,
    metadata: Mapping[str, str],
) -> tuple[list[Thread], bool]:
    """`db` is a transaction."""
    await _plan_afresh(db)
    conditions = [await _with_metadata(db, metadata)] if metadata else []
    return await _page(db, among, page, search, conditions, "thread_words")


async def runs(
    db: ProjectSession, among: Collection[Run], page: PageQuery, search: Search, wanted: RunFilter
) -> tuple[list[Run], bool]:
    """`db` is a transaction."""
    await _plan_afresh(db)
    conditions = []
    if len(wanted.statuses) == 1:  # Before Postgres 17, an array here is not checked in the index.
        conditions.append(Sql("status = {}", wanted.statuses[0]))
    elif wanted.statuses:
        conditions.append(Sql("status = ANY({})", list(wanted.statuses)))
    if wanted.queued_with_deltas is not None:
        keeps = "(status <> 'queued' OR (manner ->> 'keeps_deltas' IS NOT NULL) = {})"
        conditions.append(Sql(keeps, wanted.queued_with_deltas))
    if wanted.assistant_id:
        conditions.append(Sql("assistant_id = {}", wanted.assistant_id))
    if wanted.model:  # The index holds the beginning.
        conditions.append(Sql("left(model, 200) = left({0}, 200) AND model = {0}", wanted.model))
    if wanted.thread_id:
        conditions.append(Sql("thread_id = {}", wanted.thread_id))
    return await _page(db, among, page, search, conditions, "run_words")


async def _plan_afresh(db: ProjectSession) -> None:
    """The best plan depends on the values, and none that reads a whole table is good."""
    await db.execute(
        """SET LOCAL plan_cache_mode = force_custom_plan; SET LOCAL enable_seqscan = off;
           SET LOCAL max_parallel_workers_per_gather = 0; SET LOCAL work_mem = '32MB'"""
    )


async def _with_metadata(db: ProjectSession, metadata: Mapping[str, str]) -> Sql:
    seqs = await db.value(
        f"""SELECT ARRAY(
                SELECT seq FROM threads
                WHERE metadata::jsonb @> $2 AND metadata::text <> '{{}}' AND project_id + 0 = $1
                LIMIT {_MOST_PROBED}
            )""",  # The sum keeps the planner from reading the project's threads by their key.
        db.project_id,
        dict(metadata),
    )
    if len(seqs) < _MOST_PROBED:
        return Sql("seq = ANY({})", seqs)
    pairs = (text for pair in metadata.items() for text in pair)
    return Sql(" AND ".join(["metadata ->> {}::text = {}"] * len(metadata)), *pairs)


async def _page(
    db: ProjectSession,
    among: Collection[R],
    page: PageQuery,
    search: Search,
    conditions: list[Sql],
    words_table: str,
) -> tuple[list[R], bool]:
    if search.created_from:
        conditions.append(Sql("created_at >= {}", search.created_from))
    if search.created_before:
        conditions.append(Sql("created_at < {}", search.created_before))
    if not search.words:
        return await among.page(db, page, *conditions)
    if not (keys := keys_of(db.project_id, search.words)):
        return [], False
    # IS TRUE keeps the index of words from being asked again for every row.
    has_words = f"SELECT true FROM {words_table} WHERE owner_seq = seq AND (keys @> {{}}) IS TRUE"
    seqs = await among.sift(db, page, conditions, Sql(f"({has_words} LIMIT 1)", keys), _MOST_WALKED)
    if seqs is not None:
        return await among.page(db, page, Sql("seq = ANY({})", seqs))
    # A thread comes once for each message that matches, and Postgres sorts the whole array.
    owners = "DISTINCT owner_seq" if words_table == "thread_words" else "owner_seq"
    matches = f"seq = ANY(ARRAY(SELECT {owners} FROM {words_table} WHERE keys @> {{}}))"
    return await among.page(db, page, *conditions, Sql(matches, keys))
