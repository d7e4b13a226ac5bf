"""Where a run's history is read and its progress is written: Postgres here, or else memory."""

from collections.abc import Sequence
from typing import Protocol

from threadwell.records.events import Progress
from threadwell.records.parts import Part
from threadwell.records.provenance import Provenance
from threadwell.records.rows import ExplainedFailure, Message, Run, Step
from threadwell.records.usage import Usage
from threadwell.resources import run_status, steps
from threadwell.resources.collection import Write
from threadwell.resources.lineage import HistoryReader, Span
from threadwell.resources.run_start import Worker
from threadwell.resources.run_status import RUNS
from threadwell.storage.database import Database


class Journal(Protocol):
    def history(self, run: Run) -> HistoryReader: ...

    async def apply(self, change: Write, *writes: Write) -> Progress:
        """As `run_status.apply`."""

    async def drop(self, change: Write, step: Step) -> None:
        """Removes a half-written step, with its message."""

    async def progress(self, run_id: str) -> Progress | None:
        """All that the run has written. None if it has been deleted."""

    async def end_early(
        self,
        claimed: Run,
        failure: ExplainedFailure | None,
        usage: Usage,
        written: list[Part] | None,
        provenance: Provenance,
    ) -> Run:
        """Ends a run that was stopped, as failed or else as expired, unless it was cancelled."""


class Executor(Worker, Protocol):
    """The one loop, in the process that was asked. It also takes runs that no queue holds."""

    async def execute(self, journal: Journal, run: Run) -> None: ...

    async def count_tokens(self, journal: Journal, run: Run) -> int:
        """Of the prompt that the run would begin with, had it room for everything."""


class StoredJournal:
    def __init__(self, database: Database, project_id: int, known: Sequence[Message] = ()) -> None:
        """`known` is the whole history as it was just stored, which spares the first read."""
        self._known = known
        self._database = database
        self._db = database.statements(project_id)

    def history(self, run: Run) -> HistoryReader:
        if known := self._known:
            self._known = ()
            return HistoryReader(self._db, None, held=known)
        may_branch = run.manner.get("is_on_a_branch", False)
        return HistoryReader(self._db, Span(run.thread_id), run_id=run.id, may_branch=may_branch)

    async def apply(self, change: Write, *writes: Write) -> Progress:
        self._known = ()
        return await run_status.apply(self._db, change, *writes)

    async def drop(self, change: Write, step: Step) -> None:
        async with self._database.transaction(step.project_id) as db:
            await run_status.apply(db, change)
            await steps.drop(db, step)

    async def progress(self, run_id: str) -> Progress | None:
        run = await RUNS.find(self._db, run_id)
        return await steps.progress_of(self._db, run) if run else None

    async def end_early(
        self,
        claimed: Run,
        failure: ExplainedFailure | None,
        usage: Usage,
        written: list[Part] | None,
        provenance: Provenance,
    ) -> Run:
        """Goes by the stored status, since the interruption may have struck during a commit."""
        async with self._database.transaction(claimed.project_id) as db:
            run = await RUNS.find(db, claimed.id, attempt=claimed.attempt, lock="NO KEY UPDATE")
            if run is None or run.status not in ("in_progress", "cancelling"):
                return run if run and run.status in ("completed", "incomplete") else claimed
            cancelled = run.status == "cancelling"
            return await run_status.abort(
                db,
                run,
                "cancelled" if cancelled else "failed" if failure else "expired",
                error=None if cancelled else failure,
                usage=usage,
                written=written,
                provenance=provenance,
            )
