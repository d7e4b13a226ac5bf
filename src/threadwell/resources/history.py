"""A thread's messages and tool calls, read from the newest backwards."""

from dataclasses import dataclass

from threadwell.records.rows import Message, Run, Step
from threadwell.resources.deletion import excerpts
from threadwell.resources.steps import STEPS
from threadwell.storage.database import ProjectSession

_END_OF_TIME = 2**63 - 1


@dataclass(frozen=True, slots=True)
class HistoryPage:
    # Newest first. A message's own step is here only if it holds state for the model's backend.
    items: list[Message | Step]
    older_than: int | None  # Where the next page starts, unless this one reaches the beginning.


async def read_page(
    db: ProjectSession, run: Run, message_count: int, older_than: int | None = None
) -> HistoryPage:
    scope = db.project_id, run.thread_id, older_than or _END_OF_TIME
    message_rows = await db.fetch(
        """SELECT * FROM messages WHERE project_id = $1 AND thread_id = $2 AND seq < $3
           ORDER BY seq DESC LIMIT $4""",
        *scope,
        message_count,
    )
    oldest = message_rows[-1]["seq"] if len(message_rows) == message_count else None
    step_rows = await db.fetch(
        """SELECT * FROM steps
           WHERE project_id = $1 AND thread_id = $2 AND seq < $3 AND seq > $4
             AND (message_id IS NULL OR backend_state IS NOT NULL)
             AND status = 'completed' AND (in_context OR run_id = $5)""",
        *scope,
        oldest or 0,
        run.id,
    )
    items: list[Message | Step] = [Message(**row) for row in message_rows]
    items += await excerpts.as_if_purged(db, [STEPS.record(**row) for row in step_rows])
    return HistoryPage(sorted(items, key=lambda item: -item.seq), oldest)
