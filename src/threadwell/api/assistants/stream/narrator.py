"""Tells one client the story of a run, in the hosted service's events.

It remembers what it has told. Given any later state, it tells just what is missing, so the story
comes out whole and in order even if changes were lost, repeated or read back from the database.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

from threadwell.api.assistants.shapes.messages import (
    annotation_object,
    list_for,
    message_object,
    part_object,
)
from threadwell.api.assistants.shapes.runs import run_object
from threadwell.api.assistants.shapes.stand_ins import builtin_of, needs_stand_in
from threadwell.api.assistants.shapes.steps import (
    call_object,
    code_outputs,
    step_object,
    visible_calls,
)
from threadwell.api.http.sse import Event
from threadwell.records.calls import ToolCall
from threadwell.records.events import ArgumentDelta, Change, Progress, TextDelta
from threadwell.records.parts import Annotation, Part, follows_text
from threadwell.records.rows import Message, Run, Step, StepStatus


@dataclass(slots=True)
class _ToldCall:
    length: int = 0
    has_outputs: bool = False


@dataclass(slots=True)
class _ToldStep:
    """The open step, and how much of it the client has."""

    step: Step
    message: Message | None
    images: list[Part]  # Ahead of the text.
    last_images: list[Part]
    pieces: list[str] = field(default_factory=list)
    length: int = 0
    annotations: list[Annotation] = field(default_factory=list)
    calls: list[_ToldCall] = field(default_factory=list)


class Narrator:
    def __init__(self, run: Run, *, told_through: int = 0, hit_text: bool = False) -> None:
        """`run` has been told as queued, and the steps up to `told_through` as finished."""
        self.run = run
        self.has_finished = False
        self.told_through = told_through
        self.hit_text = hit_text
        self._has_started = False
        self._open: _ToldStep | None = None

    def tell(self, change: Change) -> Iterator[Event]:
        told = self._open
        if isinstance(change, Progress):
            yield from self._progress(change)
        elif told is None:
            return
        elif isinstance(change, TextDelta):
            if told.step.message_id == change.message_id and told.length == change.offset:
                yield from _text(told, change.text, change.annotation)
        elif told.step.id == change.step_id:
            yield from _code(told, change)

    def _progress(self, progress: Progress) -> Iterator[Event]:
        run = self.run = progress.run
        untold = [step for step in progress.steps if step.seq > self.told_through]
        has_started = run.started_at is not None and (run.status != "queued" or bool(untold))
        if has_started and not self._has_started:
            self._has_started = True
            yield "thread.run.in_progress", run_object(as_it_was(run, "in_progress"))

        messages = {message.id: message for message in progress.messages}
        cut_short = untold.pop() if untold and untold[-1].status == "cancelled" else None
        for step in untold:
            yield from self._step(step, messages.get(step.message_id or ""))
        if run.status == "cancelled":
            yield "thread.run.cancelling", run_object(as_it_was(run, "cancelling"))
        if cut_short:
            yield from self._step(cut_short, messages.get(cut_short.message_id or ""))

        if run.is_settled:
            if run.has_ended:
                yield from self._abandon("cancelled" if run.status == "cancelled" else "failed")
            self.has_finished = True
            yield f"thread.run.{run.status}", run_object(run)

    def _step(self, step: Step, message: Message | None) -> Iterator[Event]:
        if not (self._open and self._open.step.id == step.id):
            yield from self._abandon("failed")
            self.told_through = step.seq - 1
            yield from self._open_step(step, message)
        told = self._open
        assert told is not None
        if message and told.message:
            yield from _rest_of_message(told, message)
        yield from _rest_of_calls(told, visible_calls(step))
        if step.status != "in_progress":
            yield from self._close_step(step, message)

    def _open_step(self, step: Step, message: Message | None) -> Iterator[Event]:
        """The SDKs add deltas to what `created` held, so it holds nothing."""
        content = message.content if message else []
        images: list[Part] = [part for part in content if part["kind"] != "text"]
        first = [each for each in images if not follows_text(each)]
        self._open = _ToldStep(step, message, first, list(filter(follows_text, images)))
        blank_step = replace(step, status="in_progress", calls=[], last_error=None)
        blank = step_object(blank_step, as_it_was(self.run, "in_progress"))
        yield "thread.run.step.created", blank
        yield "thread.run.step.in_progress", blank
        if message:
            empty = replace(
                message, status="in_progress", content=[], attachments=[], incomplete_reason=None
            )
            yield "thread.message.created", (shown := message_object(empty))
            yield "thread.message.in_progress", shown

    def _close_step(self, step: Step, message: Message | None) -> Iterator[Event]:
        told = self._open
        assert told is not None
        self._open, self.told_through = None, step.seq
        if told.message:
            if not told.pieces:  # The Python SDK looks up the last index that a delta named.
                yield from _text(told, "", None)
            for index, image in enumerate(told.last_images, len(told.images) + 1):
                yield _message_delta(told, {"index": index, **part_object(image)})
            if message is None or _text_length(message) < told.length:  # Lost with its worker.
                message = _as_told(told, told.message, step.status)
            yield f"thread.message.{message.status}", message_object(message)
        final = step_object(step, as_it_was(self.run, "in_progress"), hit_text=self.hit_text)
        yield f"thread.run.step.{step.status}", final

    def _abandon(self, status: StepStatus) -> Iterator[Event]:
        """Closes a step that is no longer stored."""
        if self._open:
            step = replace(self._open.step, status=status, ended_at=datetime.now(UTC))
            if status == "failed":
                reason = "This step was interrupted, so it was dropped."
                step = replace(step, last_error={"code": "server_error", "message": reason})
            yield from self._close_step(step, None)


def as_it_was(run: Run, status: Any) -> Run:
    """The run as it was in an earlier status."""
    if run.status == status:
        return run
    return replace(run, status=status, pending_calls=None, last_error=None, incomplete_reason=None)


def _text_length(message: Message) -> int:
    return sum(len(part["text"]) for part in message.content if part["kind"] == "text")


def _as_told(told: _ToldStep, message: Message, step_status: StepStatus) -> Message:
    text: Part = {"kind": "text", "text": "".join(told.pieces), "annotations": told.annotations}
    return replace(
        message,
        status="incomplete",
        incomplete_reason=f"run_{step_status}",
        ended_at=datetime.now(UTC),
        content=[*told.images, text, *told.last_images],
    )


def _message_delta(told: _ToldStep, *parts: dict[str, Any]) -> Event:
    return "thread.message.delta", {
        "id": told.step.message_id,
        "object": "thread.message.delta",
        "delta": {"content": parts},
    }


def _text(told: _ToldStep, value: str, annotation: Annotation | None) -> Iterator[Event]:
    text: dict[str, Any] = {"value": value}
    part = {"index": len(told.images), "type": "text", "text": text}
    if not told.pieces and told.images:
        images = ({"index": index, **part_object(each)} for index, each in enumerate(told.images))
        yield _message_delta(told, *images, {**part, "text": {"value": "", "annotations": []}})
    elif not told.pieces:
        text["annotations"] = []
    if annotation:
        name = list_for(annotation)
        index = sum(list_for(each) == name for each in told.annotations)
        text[name] = [{"index": index, **annotation_object(annotation, value)}]
        told.annotations.append(annotation)
    told.pieces.append(value)
    told.length += len(value)
    yield _message_delta(told, part)


def _rest_of_message(told: _ToldStep, message: Message) -> Iterator[Event]:
    for part in message.content:
        if part["kind"] == "text":
            text = part["text"]
            for annotation in part["annotations"][len(told.annotations) :]:
                if before := text[told.length : annotation["start"]]:
                    yield from _text(told, before, None)
                yield from _text(told, text[told.length : annotation["end"]], annotation)
            if text[told.length :]:
                yield from _text(told, text[told.length :], None)


def _call_delta(told: _ToldStep, index: int, kind: str, body: Any, **more: Any) -> Event:
    call = {"index": index, **more, "type": kind, kind: body}
    return "thread.run.step.delta", {
        "id": told.step.id,
        "object": "thread.run.step.delta",
        "delta": {"step_details": {"type": "tool_calls", "tool_calls": [call]}},
    }


def _code(told: _ToldStep, delta: ArgumentDelta) -> Iterator[Event]:
    kind = "code_interpreter"
    if delta.index == len(told.calls):
        told.calls.append(_ToldCall())
        yield _call_delta(told, delta.index, kind, {"input": "", "outputs": []}, id=delta.call_id)
    if delta.index < len(told.calls):
        call = told.calls[delta.index]
        if call.length >= delta.offset and (new := delta.text[call.length - delta.offset :]):
            call.length += len(new)
            yield _call_delta(told, delta.index, kind, {"input": new})


def _rest_of_stand_in(told: _ToldStep, index: int, call: ToolCall) -> Iterator[Event]:
    """The SDKs join what deltas repeat, so the details come once, with the output."""
    kind = "function"
    if index == len(told.calls):
        told.calls.append(_ToldCall())
        blank = {"name": call["name"], "arguments": "", "output": None}
        yield _call_delta(told, index, kind, blank, id=call["id"], builtin={"type": call["kind"]})
        yield _call_delta(told, index, kind, {"arguments": call["arguments"]})
    if call["output"] is not None and not told.calls[index].has_outputs:
        told.calls[index].has_outputs = True
        yield _call_delta(told, index, kind, {"output": call["output"]}, builtin=builtin_of(call))


def _rest_of_calls(told: _ToldStep, calls: list[ToolCall]) -> Iterator[Event]:
    for index, call in enumerate(calls):
        kind, details = call["kind"], call["details"]
        if kind == "code_interpreter":
            offset = told.calls[index].length if index < len(told.calls) else 0
            code = details.get("code", "")[offset:]
            yield from _code(told, ArgumentDelta(told.step.id, index, call["id"], offset, code))
            if call["output"] is not None and not told.calls[index].has_outputs:
                told.calls[index].has_outputs = True
                for place, output in enumerate(code_outputs(details)):
                    yield _call_delta(told, index, kind, {"outputs": [{"index": place, **output}]})
        elif needs_stand_in(kind):
            yield from _rest_of_stand_in(told, index, call)
        elif index == len(told.calls):
            told.calls.append(_ToldCall())
            # What a call's first delta holds never reaches the SDKs' delta handlers.
            blank: ToolCall = {**call, "arguments": "", "output": None}
            blank["details"] = {**details, "hits": []}
            yield _call_delta(told, index, kind, call_object(blank)[kind], id=call["id"])
            if kind == "function":
                yield _call_delta(told, index, kind, {"arguments": call["arguments"]})
