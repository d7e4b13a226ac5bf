"""Streams a run as server-sent events. The run does not depend on the stream."""

from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from dataclasses import replace
from typing import TypedDict

from threadwell.api.assistants.shapes.runs import run_object
from threadwell.api.assistants.stream.narrator import Narrator, as_it_was
from threadwell.api.http.caller import CallerContext
from threadwell.api.http.following import Follower
from threadwell.api.http.replies import error_object
from threadwell.api.http.sse import Event, EventStream, frame, kept_alive
from threadwell.errors import Unavailable
from threadwell.records.rows import Run
from threadwell.resources.journal import StoredJournal
from threadwell.resources.run_status import RUNS

_DONE = b"event: done\ndata: [DONE]\n\n"


class Beginning(TypedDict):
    """What it takes to start the same stream again."""

    run_id: str
    attempt: int  # Read only by release 0.1.0, which may still be serving during an upgrade.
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
        database = caller.services.database
        subscription = caller.until_sent.enter_context(database.bus.subscribe(run.id))
        self.follower = Follower(run, StoredJournal(database, run.project_id), subscription)
        super().__init__(kept_alive(self._frames(opening)), caller.reply_headers)

    async def _frames(self, opening: Sequence[Event]) -> AsyncIterator[bytes]:
        yield self._encode(opening)
        try:
            async for changes in self.follower.batches():
                frames = self._encode(
                    event for each in changes for event in self.narrator.tell(each)
                )
                yield frames + _DONE if self.follower.has_finished else frames
        except Unavailable as error:
            yield self._encode([("error", error_object(error))]) + _DONE

    def _encode(self, events: Iterable[Event]) -> bytes:
        if self.translate:
            events = map(self.translate, events)
        return b"".join(map(frame, events))


def announcement(run: Run) -> list[Event]:
    queued = run_object(run)
    return [("thread.run.created", queued), ("thread.run.queued", queued)]


def rejoined(caller: CallerContext, run: Run, *, hit_text: bool) -> RunStream:
    """Tells the story so far, and then goes on live."""
    as_made = replace(as_it_was(run, "queued"), started_at=None)
    stream = RunStream(caller, Narrator(run, hit_text=hit_text), announcement(as_made))
    stream.follower.rejoin(caller.services.database.bus)
    return stream


async def again(caller: CallerContext, beginning: Beginning) -> RunStream:
    """Tells a stream's story anew, for a request that is repeated."""
    run = await RUNS.get(caller.statements, beginning["run_id"])
    narrator = Narrator(run, told_through=beginning["told_through"], hit_text=beginning["hit_text"])
    stream = RunStream(caller, narrator, beginning["opening"])
    stream.follower.rejoin(caller.services.database.bus)
    return stream
