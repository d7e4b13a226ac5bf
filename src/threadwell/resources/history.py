"""A thread's messages and tool calls, read from the newest backwards."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from threadwell.records.rows import Message, Step
from threadwell.resources.deletion import excerpts
from threadwell.resources.steps import STEPS
from threadwell.storage.database import ProjectSession, Row

END_OF_TIME = 2**63 - 1
# Sizes as stored, which is compressed. Postgres knows them without reading the values.
_PAGE_BYTES = 256 * 1024
_BULKY_BYTES = 4096
_STEPS_FOR_THE_MODEL = """project_id = $1 AND thread_id = $2 AND seq < $3
    AND (message_id IS NULL OR backend_state IS NOT NULL)"""
_NOT_COLUMNS = ("bytes", "page_bytes", "last_step")


@dataclass(frozen=True, slots=True)
class HistoryPage:
    # Newest first. A message's own step is here only if it holds state for the model's backend.
    items: list[Message | Step]
    bulky: set[str]  # The ids of those steps that have long results.
    older_than: int | None  # Where the next page starts, unless this one reaches the beginning.


async def read_page(
    db: ProjectSession,
    thread_id: str,
    run_id: str,
    message_count: int,
    older_than: int | None = None,
    *,
    with_bulky: bool = True,
) -> HistoryPage:
    """Reads up to so many messages, with their steps. A page of large ones ends sooner."""
    scope = db.project_id, thread_id, older_than or END_OF_TIME
    messages = await db.fetch(
        _within_a_page(
            f"""SELECT *, pg_column_size(content) + coalesce(pg_column_size(extra), 0) AS bytes,
                   (SELECT max(seq) FROM steps WHERE {_STEPS_FOR_THE_MODEL}) AS last_step
               FROM messages WHERE project_id = $1 AND thread_id = $2 AND seq < $3 AND in_context
               ORDER BY seq DESC LIMIT $4"""
        ),
        *scope,
        message_count,
    )
    oldest = messages[-1]["seq"] if len(messages) == message_count or _is_full(messages) else 0
    is_plain_talk = messages and (messages[0]["last_step"] or 0) <= oldest
    steps = (
        []
        if is_plain_talk
        else await db.fetch(
            _within_a_page(
                f"""SELECT *, pg_column_size(calls) AS bytes FROM steps
                WHERE {_STEPS_FOR_THE_MODEL} AND seq > $4
                  AND status = 'completed' AND (in_context OR run_id = $5)
                  AND ($6 OR pg_column_size(calls) <= {_BULKY_BYTES})"""
            ),
            *scope,
            oldest,
            run_id,
            with_bulky,
        )
    )
    if _is_full(steps):
        oldest = steps[-1]["seq"]
    items: list[Message | Step] = [Message(**_own(row)) for row in messages if row["seq"] >= oldest]
    items += await excerpts.as_if_purged(db, list(map(_step_for_a_prompt, steps)))
    bulky = {row["id"] for row in steps if row["bytes"] > _BULKY_BYTES}
    return HistoryPage(sorted(items, key=lambda item: -item.seq), bulky, oldest or None)


def is_for_prompts(step: Step) -> bool:
    """As the query above has it."""
    return step.status == "completed" and bool(step.calls or step.backend_state)


def _step_for_a_prompt(row: Row) -> Step:
    """Lets go of its calls' pictures: no prompt shows them, and a history may have many."""
    step = STEPS.record(**_own(row))
    for call in step.calls:
        call["details"].pop("image_base64", None)
    return step


def _within_a_page(rows: str) -> str:
    """The newest of these rows, up to and including the one that fills the page."""
    return f"""SELECT * FROM (SELECT *, sum(bytes) OVER (ORDER BY seq DESC) AS page_bytes
                              FROM ({rows}) AS sized) AS summed
               WHERE page_bytes - bytes < {_PAGE_BYTES} ORDER BY seq DESC"""


def _is_full(rows: Sequence[Row]) -> bool:
    return bool(rows and rows[-1]["page_bytes"] >= _PAGE_BYTES)


def _own(row: Row) -> dict[str, Any]:
    return {name: value for name, value in row.items() if name not in _NOT_COLUMNS}
