"""Writes a run's progress, and tells its listeners after each commit."""

import itertools
from collections.abc import AsyncIterable, Iterable
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass, field, replace

from threadwell.engine.trail import Trail
from threadwell.ids import new_id
from threadwell.llm.prompt import BackendState
from threadwell.llm.reply import ReplyEvent
from threadwell.records.calls import ToolCall, is_the_callers
from threadwell.records.events import ArgumentDelta, Change, Progress, RunEvent, TextDelta
from threadwell.records.manners import MessageExtra
from threadwell.records.parts import Annotation, Part
from threadwell.records.provenance import AppliedRepair, Provenance
from threadwell.records.rows import Message, Role, Run, Step, StepStatus, TokenLimit
from threadwell.records.usage import Usage
from threadwell.resources import messages, run_status, steps
from threadwell.resources.collection import NOW, Write
from threadwell.resources.journal import Journal
from threadwell.resources.messages import WrittenSummary
from threadwell.resources.usage.ledger import Tab
from threadwell.storage.database import Database, ProjectSession
from threadwell.tools.base import Piece


@dataclass(slots=True)
class Draft:
    """The message being written. Its text is stored once, when it ends."""

    message: Message
    pieces: list[str] = field(default_factory=list)
    length: int = 0
    annotations: list[Annotation] = field(default_factory=list)
    cuts: list[int] = field(default_factory=list)  # For a recorder that stores it sooner.
    extra: MessageExtra | None = None

    def content(self) -> list[Part]:
        text, annotations = "".join(self.pieces), list(self.annotations)
        return [*self.message.content, {"kind": "text", "text": text, "annotations": annotations}]


class Recorder:
    """Each method that writes is one commit, and may raise `Superseded`."""

    def __init__(self, database: Database, journal: Journal, run: Run) -> None:
        self.run = run
        self.journal = journal
        self.usage = run.usage
        self.tab = Tab(run.project_id, run.api_key_id)
        self._database = database
        self._uncharged = Usage()  # Used, but not yet put on a step.
        self._repairs: list[AppliedRepair] = []  # Likewise.
        self.trail = Trail(run)  # Likewise.
        self._step: Step | None = None
        self._last_step_ended = run.changed_at
        self._draft: Draft | None = None
        self._arguments: list[ArgumentDelta] = []  # Written since the last commit.
        self._listeners = {run.listener} if run.listener else set()
        self._events_sent = 0
        self._publish(Progress(run, [], []))

    @property
    def is_heard(self) -> bool:
        """Whether someone may already have been told the text being written."""
        return bool(self.run.listener or self.run.manner.get("keeps_deltas"))

    @property
    def is_writing_message(self) -> bool:
        return self._draft is not None and not self.is_thinking

    @property
    def is_thinking(self) -> bool:
        return self._draft is not None and self._draft.message.role == "reasoning"

    @property
    def is_writing_calls(self) -> bool:
        return self._step is not None and self._draft is None

    @property
    def written(self) -> list[Part] | None:
        return self._draft.content() if self._draft else None

    def welcome(self, address: str) -> None:
        """Tells one more process from now on, beginning with all that is not stored yet."""
        self._listeners.add(address)
        steps, draft = [self._step] if self._step else [], self._draft
        written = [replace(draft.message, content=draft.content())] if draft else []
        self._publish(Progress(self.run, steps, written))
        for _, series in itertools.groupby(self._arguments, key=lambda delta: delta.index):
            deltas = list(series)
            self._publish(replace(deltas[0], text="".join(delta.text for delta in deltas)))

    def at_work(self) -> AbstractAsyncContextManager[None]:
        """Is held while the run's loop lasts."""
        return nullcontext()

    def reconciled(self, events: AsyncIterable[ReplyEvent]) -> AsyncIterable[ReplyEvent]:
        """A reply, fitted to whatever a dead worker left of the same one."""
        return events

    def spend(self, usage: Usage) -> None:
        self.usage += usage
        self._uncharged += usage

    def note_repairs(self, repairs: Iterable[AppliedRepair]) -> None:
        """They go on the steps that the reply leads to."""
        self._repairs += repairs

    def note_thought(self, state: BackendState | None) -> None:
        """A listener is told the end of reasoning before the reply's own state is known."""
        if self._draft and self.is_thinking and self.is_heard:
            self._draft.extra = {"thought": {"state": state}, "cuts": self._draft.cuts}

    async def recover(self) -> list[ToolCall]:
        """Clears up after a dead worker. Returns the calls that it was making, if any."""
        async with self._database.transaction(self.run.project_id) as db:
            await run_status.apply(db, self._holding())
            step = await steps.unfinished(db, self.run)
            if step and step.calls:
                self._step = step
                return step.calls
            if step:
                await self._clear_away(db, step)
        return []

    async def drop_reply(self) -> None:
        """Removes what has been written of a reply that will be asked for again."""
        if self._step:
            await self.journal.drop(self._holding(), self._step)
        self._step = self._draft = None

    async def start_message(self, images: list[Part], role: Role = "assistant") -> None:
        message_id = new_id("msg_")
        await self._commit(
            self._holding(),
            *self._ending_message(),
            messages.starting_reply(self.run, message_id, role, images),
            self._starting_step(message_id=message_id),
        )

    async def add_summary(self, summary: WrittenSummary) -> None:
        await self._commit(self._holding(), *self._adding(summary))

    def write(self, piece: Piece) -> None:
        draft = self._draft
        assert draft is not None
        start, annotation = draft.length, None
        draft.pieces.append(piece.text)
        draft.length += len(piece.text)
        if piece.reference:
            annotation = piece.reference.spanning(start, draft.length)
            draft.annotations.append(annotation)
        self._publish(TextDelta(draft.message.id, start, piece.text, annotation))

    async def finish_message(self, state: BackendState | None = None) -> None:
        await self._commit(self._holding(), *self._ending_message(state=state))

    async def start_calls(self) -> None:
        """Opens a step before its calls are whole, so that they can be shown as they grow."""
        await self._commit(self._holding(), *self._ending_message(), self._starting_step())

    def write_argument(self, index: int, call_id: str, offset: int, text: str) -> None:
        assert self._step is not None
        self._arguments.append(ArgumentDelta(self._step.id, index, call_id, offset, text))
        self._publish(self._arguments[-1])

    async def save_calls(
        self,
        calls: list[ToolCall],
        state: BackendState | None = None,
        *,
        step_id: str | None = None,
    ) -> None:
        """Completes the step if every call is answered, and stops if only the caller's are not."""
        waiting = [call for call in calls if call["output"] is None]
        if not waiting or not all(map(is_the_callers, waiting)):
            change = self._holding()
        elif self.run.manner.get("ends_at_calls"):
            change, waiting = run_status.completing(self.run, self.usage, None), []
        else:
            change = run_status.pausing(self.run, waiting, self.usage)
        values = {"calls": calls, **({} if waiting else steps.ended())}
        usage = self._charge()
        if self._step and not self._draft:
            state, usage = state or self._step.backend_state, self._step.usage + usage
            values["provenance"] = self.provenance(self._step)
            step = steps.changing(self._step, backend_state=state, usage=usage, **values)
        else:
            values["provenance"] = self.provenance()
            values |= {"id": step_id} if step_id else {}
            step = self._starting_step(backend_state=state, usage=usage, **values)
        await self._commit(change, *self._ending_message(), step)
        self._repairs = []
        self.trail.clear()

    async def complete(
        self,
        limit: TokenLimit | None = None,
        state: BackendState | None = None,
        summary: WrittenSummary | None = None,
    ) -> None:
        """The answer and the run end in one commit, so no crash can lead to a second answer."""
        writes = self._ending_message("max_tokens" if limit else None, state)
        if self._step and not self._draft:  # The limit cut its call short.
            writes = [self._ending_step(self._step, "cancelled")]
        writes += self._adding(summary) if summary else []
        change = run_status.completing(self.run, self.usage, limit)
        if not writes:
            change = run_status.explained(change, self.provenance())
        await self._commit(change, *writes)

    async def _clear_away(self, db: ProjectSession, step: Step) -> None:
        await steps.drop(db, step)

    def _adding(self, summary: WrittenSummary) -> list[Write]:
        message_id = new_id("msg_")
        values = {"usage": self._charge(), "provenance": summary.provenance, **steps.ended()}
        step = self._starting_step(message_id=message_id, **values)
        return [messages.adding_summary(self.run, message_id, summary), step]

    def _holding(self) -> Write:
        return run_status.holding(self.run, self.usage)

    def _starting_step(self, **values: object) -> Write:
        """A step dates from the end of the last, so that it includes its wait for the model."""
        return steps.starting(self.run, NOW if self._step else self._last_step_ended, **values)

    def _ending_message(
        self, incomplete_reason: str | None = None, state: BackendState | None = None
    ) -> list[Write]:
        if not (self._draft and self._step):
            return []
        draft = self._draft
        return [
            messages.ending_reply(
                draft.message.id, draft.content(), incomplete_reason, draft.extra
            ),
            self._ending_step(self._step, "completed", backend_state=state),
        ]

    def _ending_step(self, step: Step, status: StepStatus, **values: object) -> Write:
        values |= {"usage": self._charge(), "provenance": self.provenance(step)}
        return steps.changing(step, **values, **steps.ended(status))

    def provenance(self, step: Step | None = None) -> Provenance:
        """With what has been noted since the last calls were saved."""
        stored = (step.provenance if step else Provenance()) | self.trail.provenance
        repairs = {each["name"]: each for each in [*stored.get("repairs", []), *self._repairs]}
        return {**stored, "repairs": list(repairs.values())} if repairs else stored

    def _charge(self) -> Usage:
        usage, self._uncharged = self._uncharged, Usage()
        return usage

    async def _commit(self, change: Write, *writes: Write) -> None:
        with self.tab.paying() as entries:
            progress = await self.journal.apply(change, *entries, *writes)
        self.run, self._arguments = progress.run, []
        for step in progress.steps:
            self._step = step if step.status == "in_progress" else None
            self._last_step_ended = step.ended_at or self._last_step_ended
        for message in progress.messages:
            self._draft = Draft(message) if message.status == "in_progress" else None
        self._publish(progress)

    def _publish(self, change: Change) -> None:
        for address in self._listeners:
            event = RunEvent(self.run.attempt, self._events_sent, change)
            self._database.bus.publish(address, self.run.id, event)
        self._events_sent += 1  # Heard or not, so that a latecomer knows that it missed some.
