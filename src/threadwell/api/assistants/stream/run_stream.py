"""Streams a run as server-sent events. The run does not depend on the stream."""

import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import TypedDict

from threadwell.api.assistants.shapes.runs import run_object
from threadwell.api.assistants.stream.narrator import Narrator
from threadwell.api.http.caller import CallerContext
from threadwell.api.http.replies import error_object
from threadwell.api.http.sse import KEEP_ALIVE, KEEP_ALIVE_SECONDS, Event, EventStream, frame
from threadwell.errors import Unavailable
from threadwell.records.events import RunEvent
from threadwell.records.rows import Run
from threadwell.resources import steps
from threadwell.resources.run_status import RUNS

_RETRY_SECONDS = 0.5
_PATIENCE = timedelta(seconds=30)  # With a database that stays away past the run's expiry.
_DONE = b"event: done\ndata: [DONE]\n\n"
_STOPPING = "This server is stopping. The run will go on: poll it for the rest."


class Beginning(TypedDict):
    """What it takes to start the same stream again."""

    run_id: str
    attempt: int
    opening: Sequence[Event]
    told_through: int
    hit_text: bool


class RunStream(EventStream):
    """Make it before the run's transaction commits, so that it misses none of the events."""

    def __init__(self, caller: CallerContext, narrator: Narrator, opening: Sequence[Event]) -> None:
        run = narrator.run
        self.beginning = Beginning(
            run_id=run.id,
            attempt=run.attempt,
            opening=opening,
            told_through=narrator.told_through,
            hit_text=narrator.hit_text,
        )
        self.translate: Callable[[Event], Event] | None = None  # Set before it is sent.
        self.narrator = narrator
        self._db = caller.statements
        bus = caller.services.database.bus
        self.subscription = caller.until_sent.enter_context(bus.subscribe(run.id))
        self._expected = run.attempt + 1, 0
        self._is_behind = False
        super().__init__(self._frames(opening), caller.reply_headers)

    async def _frames(self, opening: Sequence[Event]) -> AsyncIterator[bytes]:
        yield self._encode(opening)
        narrator, last_sent = self.narrator, time.monotonic()
        while not narrator.has_finished:
            quiet_for = time.monotonic() - last_sent
            told = await self._news(max(KEEP_ALIVE_SECONDS - quiet_for, 0))
            if told or time.monotonic() - last_sent >= KEEP_ALIVE_SECONDS:
                frames = self._encode(told) or KEEP_ALIVE
                yield frames + _DONE if narrator.has_finished else frames
                last_sent = time.monotonic()

    async def _news(self, seconds: float) -> list[Event]:
        """All that has happened since the last call, so that a busy stream makes few writes."""
        has_news = await self.subscription.wait(_RETRY_SECONDS if self._is_behind else seconds)
        events, was_signalled = self.subscription.take()
        told: list[Event] = []
        try:
            for event in events:
                await self._follow(event, told)
            if was_signalled or not has_news:
                await self._catch_up(told)
        except Unavailable as error:
            if datetime.now(UTC) > self.narrator.run.expires_at + _PATIENCE:
                told.extend(self._give_up(error))
        if self.subscription.is_closed:
            told.extend(self._give_up(Unavailable(_STOPPING)))
        return told

    def _give_up(self, error: Unavailable) -> Iterator[Event]:
        if not self.narrator.has_finished:
            self.narrator.has_finished = True
            yield "error", error_object(error)

    async def _follow(self, event: RunEvent, told: list[Event]) -> None:
        place = event.attempt, event.number
        if place < self._expected:  # From a worker that has been replaced.
            return
        if place != self._expected or self._is_behind:
            await self._catch_up(told)
        self._expected = event.attempt, event.number + 1
        if not self.narrator.has_finished:
            told.extend(self.narrator.tell(event.change))

    async def _catch_up(self, told: list[Event]) -> None:
        """Reads from the database whatever the bus did not bring."""
        narrator = self.narrator
        if narrator.has_finished:
            return
        self._is_behind = True
        if run := await RUNS.find(self._db, narrator.run.id):
            told.extend(narrator.tell(await steps.progress_of(self._db, run)))
        else:
            told.extend(narrator.tell_deleted())
        self._is_behind = False

    def _encode(self, events: Iterable[Event]) -> bytes:
        if self.translate:
            events = map(self.translate, events)
        return b"".join(map(frame, events))


def announcement(run: Run) -> list[Event]:
    queued = run_object(run)
    return [("thread.run.created", queued), ("thread.run.queued", queued)]


async def again(caller: CallerContext, beginning: Beginning) -> RunStream:
    """Tells a stream's story anew, for a request that is repeated. Messages arrive whole."""
    run = await RUNS.get(caller.statements, beginning["run_id"])
    narrator = Narrator(
        replace(run, attempt=beginning["attempt"]),
        told_through=beginning["told_through"],
        hit_text=beginning["hit_text"],
    )
    stream = RunStream(caller, narrator, beginning["opening"])
    stream.subscription.deliver(None)
    return stream
