"""Tells one client the story of a response, in numbered events.

It remembers what it has told, and given any later state tells just what is missing. Told from
stored states alone, as a background response is, the story has the same numbers every time.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from threadwell.api.http.replies import error_object
from threadwell.api.responses.items import ids
from threadwell.api.responses.items.citations import Segment
from threadwell.api.responses.items.lookups import Lookups
from threadwell.api.responses.items.showing import call_item, code_item, output_of, visible_calls
from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.shapes.responses import echo_of, error_of, response_object, status_of
from threadwell.api.responses.stream.call_events import CallTeller
from threadwell.api.responses.stream.message_events import MessageTeller
from threadwell.errors import ApiError
from threadwell.records.events import ArgumentDelta, Change, Progress, TextDelta
from threadwell.records.rows import Message, Run, Step


class Narrator:
    def __init__(self, run: Run, lookups: Lookups, starting_after: int = -1) -> None:
        self._run = run
        self._lookups = lookups
        self._starting_after = starting_after
        self._numbers = itertools.count()
        self._indexes = itertools.count()
        self._has_started = False
        self._steps: dict[str, Step] = {}
        self._messages: dict[str, Message] = {}
        self._told_through = 0
        self._open: Step | None = None
        self._calls_told = 0
        self._teller: MessageTeller | CallTeller | None = None

    def opening(self) -> list[Wire]:
        if not echo_of(self._run)["settings"]["background"]:
            return self._numbered([self._as("in_progress", "created"), *self._starting()])
        return self._numbered([self._as("queued", "created"), self._as("queued", "queued")])

    async def tell(self, change: Change) -> list[Wire]:
        if isinstance(change, Progress):
            await self._lookups.load([*change.steps, *change.messages])
            return self._numbered(self._progress(change))
        if isinstance(change, TextDelta):
            if change.annotation and change.annotation["kind"] != "url_citation":
                await self._lookups.load_files([change.annotation["file_id"]])
            return self._numbered(self._text(change))
        return self._numbered(self._code(change))

    def tell_error(self, error: ApiError) -> list[Wire]:
        """For a stream that cannot go on, though its response may."""
        return self._numbered([_error_event(error)])

    def _numbered(self, events: Iterable[Wire]) -> list[Wire]:
        numbered = ({**event, "sequence_number": next(self._numbers)} for event in events)
        return [event for event in numbered if event["sequence_number"] > self._starting_after]

    def _as(self, status: str, name: str) -> Wire:
        """The response as it was in an earlier status."""
        shown = response_object(replace(self._run, status="queued"), [])
        return {"type": f"response.{name}", "response": {**shown, "status": status}}

    def _starting(self) -> Iterator[Wire]:
        if not self._has_started:
            self._has_started = True
            yield self._as("in_progress", "in_progress")

    def _progress(self, progress: Progress) -> Iterator[Wire]:
        run = progress.run
        if run.started_at:
            yield from self._starting()
        self._messages |= {message.id: message for message in progress.messages}
        for index, step in enumerate(progress.steps):
            self._steps[step.id] = step
            if step.seq > self._told_through:
                yield from self._step(step, progress.steps[index + 1 :])
        if not run.has_ended:
            return
        yield from self._abandon()
        steps = sorted(self._steps.values(), key=lambda step: step.seq)
        output = output_of(Progress(run, steps, list(self._messages.values())), self._lookups)
        status = status_of(run)
        if status == "failed":
            yield _error_event(error_of(run))
        name = "incomplete" if status == "cancelled" else status  # There is no such event.
        yield {"type": f"response.{name}", "response": response_object(run, output)}

    def _step(self, step: Step, later: Sequence[Step]) -> Iterator[Wire]:
        if not (self._open and self._open.id == step.id):
            yield from self._abandon()
            self._open, self._calls_told, self._told_through = step, 0, step.seq - 1
        if message := self._messages.get(step.message_id or ""):
            if not isinstance(self._teller, MessageTeller):
                self._teller = MessageTeller(message, next(self._indexes), self._lookups)
                yield from self._teller.begin()
            yield from self._teller.catch_up(message)
        yield from self._calls(step)
        if step.status != "in_progress":
            yield from self._end_item(message, later)
            self._open, self._told_through = None, step.seq

    def _calls(self, step: Step) -> Iterator[Wire]:
        """Items never overlap, so a call waits for those before it."""
        for call in visible_calls(step)[self._calls_told :]:
            item = call_item(step, call, self._lookups)
            if not isinstance(self._teller, CallTeller):
                self._teller = CallTeller(item, next(self._indexes))
                yield from self._teller.begin()
            yield from self._teller.catch_up(item)
            if item["status"] == "in_progress":
                return
            yield from self._end_item()
            self._calls_told += 1

    def _text(self, delta: TextDelta) -> Iterator[Wire]:
        if isinstance(self._teller, MessageTeller) and self._teller.message.id == delta.message_id:
            yield from self._teller.add(Segment(delta.offset, delta.text, delta.annotation))

    def _code(self, delta: ArgumentDelta) -> Iterator[Wire]:
        step = self._open
        if not (step and step.id == delta.step_id and delta.index == self._calls_told):
            return
        if not isinstance(self._teller, CallTeller):
            item = code_item(step, "", self._lookups)
            item_id = ids.of_call(step.id, delta.call_id, item["type"])
            blank = {"id": item_id, **item, "status": "in_progress"}
            self._teller = CallTeller(blank, next(self._indexes))
            yield from self._teller.begin()
        yield from self._teller.add(delta.offset, delta.text)

    def _end_item(
        self, stored: Message | None = None, later: Sequence[Step] = ()
    ) -> Iterator[Wire]:
        teller, self._teller = self._teller, None
        if teller:
            yield from (
                teller.end(stored, later) if isinstance(teller, MessageTeller) else teller.end()
            )

    def _abandon(self) -> Iterator[Wire]:
        """Closes a step that is no longer stored."""
        if self._open:
            yield from self._end_item()
            del self._steps[self._open.id]
            self._open = None


def _error_event(error: ApiError) -> Wire:
    """The hosted service nested the fields, and its specification has them flat."""
    fields = error_object(error)["error"]
    return {**fields, "type": "error", "error": fields}
