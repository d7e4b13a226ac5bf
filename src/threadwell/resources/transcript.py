"""A whole thread, oldest first, read a bounded page at a time."""

from collections.abc import AsyncIterator
from typing import TypeVar

from threadwell.records.paging import PageQuery
from threadwell.records.rows import Message, Record, Run, Step
from threadwell.resources.collection import Collection, Sql
from threadwell.resources.messages import MESSAGES
from threadwell.resources.run_status import RUNS
from threadwell.resources.steps import STEPS
from threadwell.storage.database import ProjectSession

R = TypeVar("R", bound=Record)

_PAGE = PageQuery(limit=100, order="asc")


async def history(db: ProjectSession, thread_id: str) -> AsyncIterator[Message | Step]:
    """Its messages, and its steps that made calls, without what was deleted or withdrawn."""
    steps = _each(db, STEPS, thread_id, "in_context AND message_id IS NULL")
    step = await anext(steps, None)
    async for message in _each(db, MESSAGES, thread_id, "in_context AND role <> 'note'"):
        while step and step.seq < message.seq:
            yield step
            step = await anext(steps, None)
        yield message
    while step:
        yield step
        step = await anext(steps, None)


def runs(db: ProjectSession, thread_id: str) -> AsyncIterator[Run]:
    return _each(db, RUNS, thread_id, "true")


async def _each(
    db: ProjectSession, among: Collection[R], thread_id: str, condition: str
) -> AsyncIterator[R]:
    seq, has_more = 0, True
    while has_more:
        further = Sql(f"{condition} AND seq > {{}}", seq)
        page, has_more = await among.page(db, _PAGE, further, thread_id=thread_id)
        for record in page:
            seq = record.seq
            yield record
