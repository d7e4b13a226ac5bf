"""Stores a run's text as it is written, so that any process can tell its story in the same words.

Listeners read only what is stored. After a crash they have the beginning of a message: if the model
writes it again the message goes on, and otherwise it is closed and another takes its place.
"""

import asyncio
from collections.abc import AsyncIterable, AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from threadwell.engine.recorder import Draft, Recorder
from threadwell.errors import Unavailable
from threadwell.llm.reply import Reasoned, ReplyEvent, Text, Thought
from threadwell.records.rows import Message, Run, Step, text_of
from threadwell.resources import messages, steps
from threadwell.resources.collection import Write, write_together
from threadwell.resources.journal import Journal
from threadwell.resources.messages import MESSAGES
from threadwell.resources.run_status import Superseded
from threadwell.storage.database import Database, ProjectSession

_KEEP_SECONDS = 0.2
# Each keeping writes the whole message, and each listener reads it. So a long one is kept less
# often, and a second of a run costs the database the same however long its message has grown.
_CHARACTERS_A_SECOND = 32_000


class KeepingRecorder(Recorder):
    def __init__(self, database: Database, journal: Journal, run: Run) -> None:
        super().__init__(database, journal, run)
        self._committing = asyncio.Lock()
        self._interrupted: tuple[Step, Message] | None = None
        database.bus.signal(run.id)

    @asynccontextmanager
    async def at_work(self) -> AsyncIterator[None]:
        keeping = asyncio.create_task(self._keep_text())
        try:
            yield
        finally:
            keeping.cancel()

    def reconciled(self, events: AsyncIterable[ReplyEvent]) -> AsyncIterable[ReplyEvent]:
        return self._compared(events, *self._interrupted) if self._interrupted else events

    async def drop_reply(self) -> None:
        async with self._committing:
            await self.recover()
            self._step = self._draft = None

    async def _compared(
        self, events: AsyncIterable[ReplyEvent], step: Step, message: Message
    ) -> AsyncIterator[ReplyEvent]:
        """Holds the reply back until it has either repeated the kept text or left it."""
        kept, repeated, rest = text_of(message), 0, aiter(events)
        held: list[ReplyEvent] = []
        async for event in rest:
            if isinstance(event, Thought | Reasoned):  # Its reasoning was told the first time.
                continue
            held.append(event)
            if not (
                isinstance(event, Text)
                and event.text.startswith(kept[repeated : repeated + len(event.text)])
            ):
                break
            if (repeated := repeated + len(event.text)) >= len(kept):
                self._resume(step, message)
                break
        for event in held:
            yield event
        async for event in rest:
            yield event

    async def _clear_away(self, db: ProjectSession, step: Step) -> None:
        if step.message_id:
            self._interrupted = step, await MESSAGES.get(db, step.message_id)
            if self._interrupted[1].role == "assistant":
                return
            await write_together(db, *self._abandoning())
        else:
            await super()._clear_away(db, step)

    def _resume(self, step: Step, message: Message) -> None:
        images = [part for part in message.content if part["kind"] != "text"]
        self._interrupted, self._step = None, step
        self._draft = Draft(replace(message, content=list(images)))
        self._draft.cuts = (message.extra or {}).get("cuts", [])

    def _abandoning(self) -> list[Write]:
        if not self._interrupted:
            return []
        (step, message), self._interrupted = self._interrupted, None
        return [messages.abandoning(message), steps.changing(step, **steps.ended("failed"))]

    async def _commit(self, change: Write, *writes: Write) -> None:
        async with self._committing:
            await super()._commit(change, *self._abandoning(), *writes)
        self._database.bus.signal(self.run.id)

    async def _keep_text(self) -> None:
        with suppress(Superseded):
            while True:
                length = self._draft.length if self._draft else 0
                await asyncio.sleep(max(_KEEP_SECONDS, length / _CHARACTERS_A_SECOND))
                async with self._committing:
                    draft = self._draft
                    if draft and draft.length > max(draft.cuts, default=0):
                        draft.cuts.append(draft.length)
                        keeping = messages.keeping(draft.message.id, draft.content(), draft.cuts)
                        with suppress(Unavailable):
                            await self.journal.apply(self._holding(), keeping)
                            self._database.bus.signal(self.run.id)
