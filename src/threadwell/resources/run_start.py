"""Stores a new run with its job. A worker with room takes both in the same commit.

That spares the run a signal, a pick and a claim. The job is still there, so if the process dies,
another takes over as usual.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

from threadwell.records.rows import Message, Run
from threadwell.resources import run_status
from threadwell.resources.collection import NOW, Sql
from threadwell.resources.run_status import QUEUE, RUNS
from threadwell.storage import queue
from threadwell.storage.database import ProjectSession

_MOST_HELD = 32  # Messages. A longer history is read back in pages.


class Worker(Protocol):
    """The one in the process that was asked."""

    def id_if_free(self) -> object | None: ...

    def begin(self, job_id: int, run: Run, history: Sequence[Message]) -> None:
        """`history` is all of the run's thread, or else empty."""


async def store(
    db: ProjectSession, values: Mapping[str, object], worker: Worker, history: Sequence[Message]
) -> Run:
    """`values` are the run's columns. To the caller it is queued, whoever has it."""
    taker = worker.id_if_free()
    if taker:
        values = {**values, "status": "in_progress", "started_at": NOW, "attempt": 1}
    job = run_status.job_for(db, str(values["id"]), leg=1)
    run, job_id = await RUNS.insert_with(db, values, Sql(*queue.insertion(db, QUEUE, job, taker)))
    if not taker:
        return run
    db.after_commit(
        lambda: worker.begin(job_id, run, history if len(history) <= _MOST_HELD else ())
    )
    return replace(run, status="queued", started_at=None, attempt=0)
