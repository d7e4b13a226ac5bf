"""Streams a run as server-sent events. The run does not depend on the stream."""

from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import orjson
from fastapi.responses import StreamingResponse

from threadwell.api.caller import CallerContext
from threadwell.api.narrator import Event, Narrator
from threadwell.api.replies import error_object
from threadwell.errors import Unavailable
from threadwell.resources import steps
from threadwell.resources.run_status import RUNS
from threadwell.schemas.events import RunEvent
from threadwell.schemas.records import Run
from threadwell.schemas.runs import run_object

KEEP_ALIVE_SECONDS = 5
_RETRY_SECONDS = 0.5
_PATIENCE = timedelta(seconds=30)  # With a database that stays away past the run's expiry.
_KEEP_ALIVE = b": keep-alive\n\n"
_DONE = b"event: done\ndata: [DONE]\n\n"


class RunStream(StreamingResponse):
    """Make it before the run's transaction commits, so that it misses none of the events."""

    def __init__(self, caller: CallerContext, narrator: Narrator, opening: Sequence[Event]) -> None:
        run = narrator.run
        self.run = run_object(run)
        self.translate: Callable[[Event], Event] | None = None  # Set before it is sent.
        self._narrator = narrator
        self._db = caller.statements
        bus = caller.services.database.bus
        self.subscription = caller.until_sent.enter_context(bus.subscribe(run.id))
        self._expected = run.attempt + 1, 0
        self._is_behind = False
        headers = {"cache-control": "no-cache", "x-accel-buffering": "no", **caller.reply_headers}
        super().__init__(self._frames(opening), media_type="text/event-stream", headers=headers)

    async def _frames(self, opening: Sequence[Event]) -> AsyncIterator[bytes]:
        yield self._encode(opening)
        narrator = self._narrator
        while not narrator.has_finished:
            seconds = _RETRY_SECONDS if self._is_behind else KEEP_ALIVE_SECONDS
            has_news = await self.subscription.wait(seconds)
            events, was_signalled = self.subscription.take()
            told: list[Event] = []
            try:
                for event in events:
                    await self._follow(event, told)
                if was_signalled or not has_news:
                    await self._catch_up(told)
            except Unavailable as error:
                if datetime.now(UTC) > narrator.run.expires_at + _PATIENCE:
                    told.append(("error", error_object(error)))
                    narrator.has_finished = True
            if frames := self._encode(told) if has_news or told else _KEEP_ALIVE:
                yield frames + _DONE if narrator.has_finished else frames

    async def _follow(self, event: RunEvent, told: list[Event]) -> None:
        place = event.attempt, event.number
        if place < self._expected:  # From a worker that has been replaced.
            return
        if place != self._expected or self._is_behind:
            await self._catch_up(told)
        self._expected = event.attempt, event.number + 1
        if not self._narrator.has_finished:
            told.extend(self._narrator.tell(event.change))

    async def _catch_up(self, told: list[Event]) -> None:
        """Reads from the database whatever the bus did not bring."""
        narrator = self._narrator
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
        return b"".join(
            b"event: %b\ndata: %b\n\n" % (name.encode(), orjson.dumps(data))
            for name, data in events
        )


def announcement(run: Run) -> list[Event]:
    queued = run_object(run)
    return [("thread.run.created", queued), ("thread.run.queued", queued)]


async def again(caller: CallerContext, run_id: str) -> RunStream:
    """Tells a run from its beginning, for a request that is repeated. Steps arrive whole."""
    run = await RUNS.get(caller.statements, run_id)
    queued = replace(
        run,
        status="queued",
        started_at=None,
        pending_calls=None,
        last_error=None,
        incomplete_reason=None,
    )
    stream = RunStream(caller, Narrator(queued), announcement(queued))
    stream.subscription.deliver(None)
    return stream
