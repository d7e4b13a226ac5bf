"""A history as one list of its messages and its steps' calls."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Self

from threadwell.records.calls import ToolCall
from threadwell.records.manners import Thought
from threadwell.records.rows import Message, Run, Step
from threadwell.resources import lineage, messages, steps
from threadwell.resources.collection import MAX_PAGE_BYTES
from threadwell.resources.deletion import tombstones
from threadwell.resources.history import END_OF_TIME
from threadwell.resources.lineage import Span
from threadwell.resources.steps import STEPS
from threadwell.storage.database import ProjectSession, Row

_HAS_CALLS = "message_id IS NULL AND status = 'completed' AND json_array_length(calls) > 0"
_NAMED_MESSAGES = """messages WHERE project_id = $1 AND id IN (
    SELECT unnest($2::text[])
    UNION ALL
    SELECT copy.id FROM unnest($3::text[]) AS wanted, LATERAL (
        SELECT id FROM messages WHERE project_id = $1 AND alias = wanted
            AND ($4::text[] IS NULL OR thread_id = ANY($4))
        ORDER BY seq DESC LIMIT CASE WHEN $4 IS NULL THEN 1 ELSE 100 END
    ) AS copy
)"""


@dataclass(frozen=True, slots=True)
class Listing:
    spans: Sequence[Span]  # Newest first.
    own_from: int = END_OF_TIME  # From here on, messages that were withdrawn are listed too.

    @classmethod
    def of(cls, thread_id: str) -> Self:
        return cls([Span(thread_id)])

    def holds(self, record: Message | Step) -> bool:
        is_within = any(
            span.thread_id == record.thread_id and record.seq < (span.before or END_OF_TIME)
            for span in self.spans
        )
        return is_within and (record.in_context or record.seq >= self.own_from)


async def before(db: ProjectSession, run: Run) -> Listing:
    """All that an exchange was given."""
    assert run.first_input_seq and run.last_input_seq
    spans = await lineage.ancestry(db, Span(run.thread_id, run.last_input_seq + 1))
    return Listing(spans, run.first_input_seq)


async def page(
    db: ProjectSession, listing: Listing, after: int | None, limit: int, *, ascending: bool
) -> tuple[list[Message | Step], bool]:
    """The records beyond the `seq` given, and whether more lie beyond them."""
    direction = "ASC" if ascending else "DESC"
    found: list[Row] = []
    low, high = (after or 0, END_OF_TIME) if ascending else (0, after or END_OF_TIME)
    within = "project_id = $1 AND thread_id = $2 AND seq > $3 AND seq < $4"
    for span in listing.spans[::-1] if ascending else listing.spans:
        if len(found) > limit:
            break
        found += await db.fetch(
            f"""(SELECT id, seq, pg_column_size(content) AS bytes FROM messages
                 WHERE {within} AND (in_context OR seq >= $6) ORDER BY seq {direction} LIMIT $5)
                UNION ALL
                (SELECT id, seq, pg_column_size(calls) FROM steps
                 WHERE {within} AND in_context AND {_HAS_CALLS} ORDER BY seq {direction} LIMIT $5)
                ORDER BY seq {direction} LIMIT $5""",
            db.project_id,
            span.thread_id,
            low,
            min(high, span.before or END_OF_TIME),
            limit + 1,
            listing.own_from,
        )
    sizes = accumulate((row["bytes"] for row in found), initial=0)
    ids = [
        row["id"] for row, size in zip(found[:limit], sizes, strict=False) if size < MAX_PAGE_BYTES
    ]
    records = await find(db, ids, [], ids, None)
    return records if ascending else records[::-1], len(found) > len(ids)


async def find(
    db: ProjectSession,
    message_ids: Sequence[str],
    aliases: Sequence[str],
    step_ids: Sequence[str],
    listing: Listing | None,
) -> list[Message | Step]:
    """Oldest first. Of the many copies that a client's replays may leave, the newest serves."""
    thread_ids = [span.thread_id for span in listing.spans] if listing else None
    message_rows = await db.fetch(
        f"SELECT * FROM {_NAMED_MESSAGES}", db.project_id, message_ids, aliases, thread_ids
    )
    records: list[Message | Step] = [Message(**row) for row in message_rows]
    if step_ids:
        sql = f"SELECT * FROM steps WHERE project_id = $1 AND id = ANY($2) AND {_HAS_CALLS}"
        records += (STEPS.record(**row) for row in await db.fetch(sql, db.project_id, step_ids))
    held = (record for record in records if listing is None or listing.holds(record))
    return sorted(held, key=lambda record: record.seq)


async def weight_of(
    db: ProjectSession, message_ids: Sequence[str], aliases: Sequence[str], step_ids: Sequence[str]
) -> int:
    """The bytes that `find` would read, in all of the project."""
    weight: int = await db.value(
        f"""SELECT coalesce(sum(bytes), 0)::bigint FROM (
                SELECT octet_length(content::text) + coalesce(octet_length(extra::text), 0) AS bytes
                FROM {_NAMED_MESSAGES}
                UNION ALL
                SELECT octet_length(calls::text) FROM steps WHERE project_id = $1 AND id = ANY($5)
            ) AS named""",
        *(db.project_id, message_ids, aliases, None, step_ids),
    )
    return weight


async def thought_after(db: ProjectSession, reasoning: Message) -> Thought:
    own = await STEPS.all(db, run_id=reasoning.run_id)
    return steps.thought_state([step for step in own if step.seq > reasoning.seq][1:])


async def delete_message(db: ProjectSession, message: Message) -> None:
    await messages.erase(db, message)
    if message.run_id:  # What a backend wants back may repeat it: its reasoning, above all.
        await db.execute(
            "UPDATE steps SET backend_state = NULL WHERE project_id = $1 AND run_id = $2",
            db.project_id,
            message.run_id,
        )


async def delete_call(db: ProjectSession, step: Step, call: ToolCall, *, only_output: bool) -> None:
    rest = [
        {**each, "output": None} if each is call else each
        for each in step.calls
        if only_output or each is not call
    ]
    await STEPS.update(db, step.id, {"calls": rest, "backend_state": None})
    await tombstones.leave(db, "calls", step)  # For the kept requests that hold it.
