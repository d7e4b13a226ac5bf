"""A history that branches. A branch holds only what is new, and names where it left its parent."""

from collections.abc import Sequence
from dataclasses import dataclass

from threadwell.records.rows import Message, Step
from threadwell.resources import file_texts, history
from threadwell.resources.deletion import excerpts
from threadwell.resources.folding import Folder, files_named_in
from threadwell.storage.database import ProjectSession

_LINE = """WITH RECURSIVE line (id, before, depth) AS (
    SELECT $2::text, $3::bigint, 0
    UNION ALL
    SELECT parent_id, parent_seq + 1, depth + 1 FROM line
    JOIN threads ON (threads.project_id, threads.id) = ($1, line.id)
    WHERE parent_id IS NOT NULL
)"""
_OLDEST_RULES = 8
_NEWEST_RULES = 64
_BYTES_OF_RULES = 2**20


@dataclass(frozen=True, slots=True)
class Span:
    """The part of a thread that is older than some point, or all of it."""

    thread_id: str
    before: int | None = None


async def parent_of(db: ProjectSession, thread_id: str) -> Span | None:
    row = await db.row(
        """SELECT parent_id, parent_seq + 1 FROM threads
           WHERE project_id = $1 AND id = $2 AND parent_id IS NOT NULL""",
        db.project_id,
        thread_id,
    )
    return Span(*row) if row else None


async def ancestry(db: ProjectSession, span: Span) -> list[Span]:
    """The span and all that it branched from, newest first."""
    rows = await db.fetch(
        f"{_LINE} SELECT id, before FROM line ORDER BY depth",
        db.project_id,
        span.thread_id,
        span.before,
    )
    return [Span(*row) for row in rows]


async def _rules_in(db: ProjectSession, span: Span) -> list[Message]:
    """The first and the last of them, newest first. A summary holds those that it covers."""

    def from_one_end(order: str, count: int) -> str:
        return f"""SELECT id FROM (
            SELECT rule.id, sum(bytes) OVER (ORDER BY seq {order}) - bytes AS ahead
            FROM line, LATERAL (
                SELECT id, seq, pg_column_size(content) AS bytes FROM messages
                WHERE project_id = $1 AND thread_id = line.id AND seq < line.before
                  AND role IN ('system', 'developer', 'summary') AND in_context
                ORDER BY seq {order} LIMIT {count}
            ) AS rule ORDER BY seq {order} LIMIT {count}
        ) AS sized WHERE ahead < {_BYTES_OF_RULES}"""

    rows = await db.fetch(
        f"""{_LINE} SELECT * FROM messages WHERE project_id = $1 AND id = ANY(ARRAY(
                {from_one_end("ASC", _OLDEST_RULES)} UNION {from_one_end("DESC", _NEWEST_RULES)}
            )) ORDER BY seq DESC""",
        db.project_id,
        span.thread_id,
        span.before or history.END_OF_TIME,
    )
    return [Message(**row) for row in rows]


class HistoryReader:
    """Reads a history backwards: what is held in memory, a thread, and then its ancestors."""

    def __init__(
        self,
        db: ProjectSession,
        span: Span | None,
        *,
        run_id: str = "",
        held: Sequence[Message | Step] = (),
        may_branch: bool = True,
    ) -> None:
        """`held` is oldest first. Without `may_branch`, a query is saved."""
        self.bulky: set[str] = set()  # The ids of the steps read so far that have long results.
        self._db = db
        self._span = span
        self._run_id = run_id
        self._held = held
        self._may_branch = may_branch
        self._folder = Folder()

    @property
    def has_more(self) -> bool:
        return bool(self._held or self._span) and not self._folder.has_reached_summary

    async def for_prompt(self, count: int, *, with_bulky: bool = True) -> list[Message | Step]:
        return await self._folded(await self.as_stored(count, with_bulky=with_bulky))

    async def older_rules(self) -> list[Message | Step]:
        """Skips to the system and developer messages of all that is still unread."""
        return await self._folded(await _rules_in(self._db, self._span)) if self._span else []

    async def as_stored(self, count: int, *, with_bulky: bool = True) -> list[Message | Step]:
        """About so many more messages with their steps, newest first."""
        items = await self._take_held()
        while self._span and len(items) < count:
            span = self._span
            page = await history.read_page(
                self._db, span.thread_id, self._run_id, count, span.before, with_bulky=with_bulky
            )
            items += page.items
            self.bulky |= page.bulky
            if page.older_than:
                self._span = Span(span.thread_id, page.older_than)
                break
            self._span = await parent_of(self._db, span.thread_id) if self._may_branch else None
        return items

    async def _folded(self, page: Sequence[Message | Step]) -> list[Message | Step]:
        return self._folder.fold(page, await file_texts.newest(self._db, files_named_in(page)))

    async def _take_held(self) -> list[Message | Step]:
        held, self._held = self._held, ()
        steps = [item for item in held if isinstance(item, Step) and history.is_for_prompts(item)]
        messages = [item for item in held if isinstance(item, Message)]
        items: list[Message | Step] = [*messages, *await excerpts.as_if_purged(self._db, steps)]
        return sorted(items, key=lambda item: -item.seq)
