"""A journal that writes nothing down, for a run that must leave no trace."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from threadwell.records.events import Progress
from threadwell.records.parts import Part
from threadwell.records.provenance import Provenance
from threadwell.records.rows import ExplainedFailure, Message, Run, Step
from threadwell.records.usage import Usage
from threadwell.resources import messages, run_status
from threadwell.resources.collection import NOW, Write
from threadwell.resources.exchanges import Past
from threadwell.resources.lineage import HistoryReader
from threadwell.resources.messages import MESSAGES, NewMessage
from threadwell.storage.database import Database

_FIRST_SEQ = 2**62  # Newer than anything stored.


class MemoryJournal:
    def __init__(
        self,
        database: Database,
        past: Past,
        inputs: Sequence[NewMessage],
        values: Mapping[str, Any],
        seconds: int,
        project_id: int,
    ) -> None:
        """`values` are the run's columns. It may read a stored past, and adds nothing to it."""
        now = datetime.now(UTC)
        self.run = Run(
            project_id,
            seq=0,
            created_at=now,
            changed_at=now,
            expires_at=now + timedelta(seconds=seconds),
            thread_id=past.span.thread_id if past.span else "",
            **values,
        )
        self._database = database
        self._past = past
        self._records: dict[str, Message | Step] = {}
        newest = max((each.seq for each in past.held), default=_FIRST_SEQ)
        self._seqs = itertools.count(newest + 1)
        for message in inputs:
            row = messages.row_for(message)
            self._insert(Message, {**row, "status": "completed", "ended_at": now})

    def as_past(self) -> Past:
        return Past(self._past.span, self.run, held=[*self._past.held, *self._records.values()])

    def history(self, run: Run) -> HistoryReader:
        return self.as_past().reader(self._database.statements(run.project_id))

    async def apply(self, change: Write, *writes: Write) -> Progress:
        self.run = replace(self.run, **_resolved(change.values))
        records = [self._write(write) for write in writes]
        if self.run.is_settled:
            self._database.bus.signal_here(self.run.id)
        return Progress.of(self.run, records)

    async def drop(self, change: Write, step: Step) -> None:
        await self.apply(change)
        del self._records[step.id]
        self._records.pop(step.message_id or "", None)

    async def progress(self, run_id: str) -> Progress:
        return Progress.of(
            self.run, [each for each in self._records.values() if each.run_id == run_id]
        )

    async def end_early(
        self,
        claimed: Run,
        failure: ExplainedFailure | None,
        usage: Usage,
        written: list[Part] | None,
        provenance: Provenance,
    ) -> Run:
        if self.run.has_ended:
            return self.run
        status: Literal["failed", "expired"] = "failed" if failure else "expired"
        steps = (await self.progress(claimed.id)).steps
        step = next((step for step in steps if step.status == "in_progress"), None)
        writes = run_status.ending_early(step, status, failure, written or []) if step else []
        return (
            await self.apply(run_status.stopping(self.run, status, failure, usage), *writes)
        ).run

    def _write(self, write: Write) -> Message | Step:
        values = _resolved(write.values)
        if write.match is None:
            return self._insert(Message if write.collection is MESSAGES else Step, values)
        record_id = str(write.match["id"])
        self._records[record_id] = replace(self._records[record_id], **values)
        return self._records[record_id]

    def _insert(self, kind: type[Message] | type[Step], values: dict[str, Any]) -> Message | Step:
        seq = next(self._seqs)
        columns = {"created_at": datetime.now(UTC), "thread_id": self.run.thread_id, **values}
        if kind is Message:
            columns["position"] = seq - _FIRST_SEQ
        record = kind(self.run.project_id, seq=seq, **columns)
        self._records[record.id] = record
        return record


def _resolved(values: Mapping[str, object]) -> dict[str, Any]:
    return {name: datetime.now(UTC) if value is NOW else value for name, value in values.items()}
