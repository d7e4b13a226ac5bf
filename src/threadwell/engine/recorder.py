"""Writes a run's progress, and tells its listener after each commit."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from threadwell.llm.prompt import BackendState
from threadwell.resources import messages, run_status, steps
from threadwell.resources.steps import STEPS
from threadwell.schemas.calls import ToolCall
from threadwell.schemas.events import Change, CodeDelta, Progress, RunEvent, TextDelta
from threadwell.schemas.records import Annotation, Message, Part, Run, Step, TokenLimit
from threadwell.schemas.usage import Usage
from threadwell.storage.database import Database, ProjectSession
from threadwell.tools.base import Piece


@dataclass(slots=True)
class _Draft:
    """The message being written. Its text is stored once, when it ends."""

    message: Message
    pieces: list[str] = field(default_factory=list)
    length: int = 0
    annotations: list[Annotation] = field(default_factory=list)

    def content(self) -> list[Part]:
        text: Part = {"kind": "text", "text": "".join(self.pieces), "annotations": self.annotations}
        return [*self.message.content, text]


class Recorder:
    """Each method that writes is one transaction, and may raise `Superseded`."""

    def __init__(self, database: Database, run: Run) -> None:
        self.run = run
        self.usage = run.usage
        self._database = database
        self._uncharged = Usage()  # Used, but not yet put on a step.
        self._step: Step | None = None
        self._last_step_ended = run.changed_at
        self._draft: _Draft | None = None
        self._changed_steps: list[Step] = []
        self._changed_messages: list[Message] = []
        self._events_sent = 0
        self._publish(Progress(run, [], []))

    @property
    def is_writing_message(self) -> bool:
        return self._draft is not None

    @property
    def written(self) -> list[Part] | None:
        return self._draft.content() if self._draft else None

    def spend(self, usage: Usage) -> None:
        self.usage += usage
        self._uncharged += usage

    async def recover(self) -> list[ToolCall]:
        """Clears up after a dead worker. Returns the calls that it was making, if any."""
        async with self._transaction() as db:
            await run_status.hold(db, self.run, self.usage)
            step = await steps.unfinished(db, self.run)
            if step and step.calls:
                self._step = step
                return step.calls
            if step:
                await steps.drop(db, step)
        return []

    async def start_message(self, images: list[Part]) -> None:
        async with self._transaction() as db:
            await run_status.hold(db, self.run, self.usage)
            message = await messages.start_reply(db, self.run, images)
            self._changed_messages.append(message)
            self._note(await self._start_step(db, message_id=message.id))
        self._draft = _Draft(message)

    def write(self, piece: Piece) -> None:
        draft = self._draft
        assert draft is not None
        start, annotation = draft.length, None
        draft.pieces.append(piece.text)
        draft.length += len(piece.text)
        if reference := piece.reference:
            annotation = Annotation(
                kind=reference.kind,
                start=start,
                end=draft.length,
                file_id=reference.file_id,
                quote=reference.quote,
            )
            draft.annotations.append(annotation)
        self._publish(TextDelta(draft.message.id, start, piece.text, annotation))

    async def finish_message(self) -> None:
        async with self._transaction() as db:
            await run_status.hold(db, self.run, self.usage)
            await self._close_message(db)
        self._draft = None

    async def start_calls(self) -> None:
        """Opens a step before its calls are whole, so that code can be shown as it is written."""
        async with self._transaction() as db:
            await run_status.hold(db, self.run, self.usage)
            await self._close_message(db)
            self._note(await self._start_step(db))
        self._draft = None

    def write_code(self, index: int, call_id: str, offset: int, code: str) -> None:
        assert self._step is not None
        self._publish(CodeDelta(self._step.id, index, call_id, offset, code))

    async def save_calls(self, calls: list[ToolCall], state: BackendState | None = None) -> None:
        """Completes the step if every call is answered, and pauses if only the caller's are not."""
        waiting = [call for call in calls if call["output"] is None]
        async with self._transaction() as db:
            if waiting and all(call["kind"] == "function" for call in waiting):
                self.run = await run_status.pause(db, self.run, waiting, self.usage)
            else:
                await run_status.hold(db, self.run, self.usage)
            usage = self._charge()
            await self._close_message(db)
            step = self._step or await self._start_step(db)
            values = {
                "calls": calls,
                "backend_state": state or step.backend_state,
                "usage": step.usage + usage,
            }
            if waiting:
                self._note(await STEPS.update(db, step.id, values))
            else:
                self._note(await steps.finish(db, step.id, "completed", **values))
        self._draft = None

    async def complete(
        self, limit: TokenLimit | None = None, state: BackendState | None = None
    ) -> None:
        """The answer and the run end in one commit, so no crash can lead to a second answer."""
        async with self._transaction() as db:
            self.run = await run_status.complete(db, self.run, self.usage, limit)
            await self._close_message(db, "max_tokens" if limit else None, state)
            if self._step:  # The limit cut its code short.
                self._note(await steps.finish(db, self._step.id, "cancelled", usage=self._charge()))
        self._draft = None

    async def _close_message(
        self,
        db: ProjectSession,
        incomplete_reason: str | None = None,
        state: BackendState | None = None,
    ) -> None:
        if self._draft and self._step:
            message_id, content = self._draft.message.id, self._draft.content()
            message = await messages.finish_reply(db, message_id, content, incomplete_reason)
            self._changed_messages.append(message)
            usage = self._charge()
            self._note(await steps.finish(db, self._step.id, usage=usage, backend_state=state))

    async def _start_step(self, db: ProjectSession, **values: object) -> Step:
        """A step dates from the end of the last, so that it includes its wait for the model."""
        return await steps.start(db, self.run, created_at=self._last_step_ended, **values)

    def _charge(self) -> Usage:
        usage, self._uncharged = self._uncharged, Usage()
        return usage

    def _note(self, step: Step) -> None:
        self._changed_steps.append(step)
        self._step = step if step.status == "in_progress" else None
        self._last_step_ended = step.ended_at or self._last_step_ended

    @asynccontextmanager
    async def _transaction(self) -> AsyncIterator[ProjectSession]:
        self._changed_steps, self._changed_messages = [], []
        async with self._database.transaction(self.run.project_id) as db:
            # Registered first, so that the event is out before any signal of the same commit.
            db.after_commit(
                lambda: self._publish(
                    Progress(self.run, self._changed_steps, self._changed_messages)
                )
            )
            yield db

    def _publish(self, change: Change) -> None:
        if self.run.listener:
            event = RunEvent(self.run.attempt, self._events_sent, change)
            self._database.bus.publish(self.run.listener, self.run.id, event)
            self._events_sent += 1
