"""Folds what callers have added to a history into plain messages and steps, for a prompt.

A call that came as an item becomes a step, and a result goes into its call. Pages come newest
first, so a result is always seen before its call, and an approved call before its request.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from threadwell.records.calls import ToolCall, is_a_listing, is_a_request
from threadwell.records.manners import Thought
from threadwell.records.parts import Part, text_part
from threadwell.records.rows import Message, Step, text_of
from threadwell.resources import approvals, file_texts
from threadwell.text import quoted_name

_NO_RESULT = "[No result was given.]"
_NO_FILE = "[A file was here, but it has been deleted.]"
_SUMMARY_HEAD = "This summarises the conversation so far:"


class Folder:
    def __init__(self) -> None:
        self.has_reached_summary = False  # One that stands for all that is older.
        self._results: dict[str, Message] = {}
        self._settled: set[str] = set()  # Requests for approval that something newer stands for.

    def fold(
        self, page: Iterable[Message | Step], files: Mapping[str, tuple[str, str]]
    ) -> list[Message | Step]:
        """`files` holds the name and text of each file that the page's messages name."""
        folded: list[Message | Step] = []
        shown = _Files(files)
        reply: int | None = None  # Where the step of calls is whose reply is being read.
        answered: int | None = None  # Where results stood, if only the assistant has spoken since.
        for item in page:
            if self.has_reached_summary:
                break
            if isinstance(item, Step):
                calls = [self._answered(call) for call in item.calls if self._is_shown(call)]
                if calls or not item.calls:
                    folded.append(replace(item, calls=calls))
                reply = answered = None
            elif item.status == "in_progress" or item.role == "note":
                continue
            elif item.role == "call":
                if not all(map(self._is_shown, approvals.calls_in(item))):
                    continue
                # Text between a call and its result was said beside the call, not after both.
                is_answered = item.extra and item.extra["call"]["id"] in self._results
                if is_answered and answered is not None:
                    place = answered
                else:
                    place = reply if reply == len(folded) - 1 else len(folded)
                if place != reply:
                    folded.insert(place, _step_for(item))
                reply = place
                self._add_call(folded, reply, item)
            elif item.role == "reasoning":
                if reply is not None and (thought := (item.extra or {}).get("thought")):
                    folded[reply] = _with_thought(folded[reply], thought)
            else:
                if item.role != "assistant":
                    reply, answered = None, len(folded) if item.role == "result" else None
                folded += self._plain(shown.put_into(item))
        return folded

    def _add_call(self, folded: list[Message | Step], index: int, item: Message) -> None:
        step = folded[index]
        assert isinstance(step, Step) and item.extra
        folded[index] = replace(step, calls=[self._answered(item.extra["call"]), *step.calls])

    def _plain(self, message: Message) -> list[Message]:
        extra = message.extra or {}
        if message.role == "result":
            self._results.setdefault(extra["answers"], message)  # Of two answers, the later counts.
            return []
        if message.role != "summary":
            return [message]
        self.has_reached_summary = extra["summary"]["replaces_earlier"]
        said = replace(message, role="user", run_id=None)
        rules = [
            replace(said, role="system", content=[text_part(text)])
            for text in extra["summary"]["rules"]
        ]
        return [
            replace(said, content=[text_part(f"{_SUMMARY_HEAD}\n\n{text_of(message)}")]),
            *rules[::-1],
        ]

    def _is_shown(self, call: ToolCall) -> bool:
        is_shown = not is_a_listing(call) and call["id"] not in self._settled
        if request_id := call["id"] if is_a_request(call) else call.get("approved"):
            self._settled.add(request_id)
        return is_shown

    def _answered(self, call: ToolCall) -> ToolCall:
        if is_a_request(call):
            answer = self._results.pop(call["id"], None)
            said = text_of(answer) if answer else call["output"]
            return {**call, "output": approvals.outcome(said)}
        if call["output"] is not None:
            return call
        if not (result := self._results.pop(call["id"], None)):
            return {**call, "output": _NO_RESULT}
        images: list[Part] = [part for part in result.content if part["kind"] != "text"]
        return {**call, "output": text_of(result), "output_images": images}


def files_named_in(page: Iterable[Message | Step]) -> list[str]:
    parts = (part for item in page if isinstance(item, Message) for part in item.content)
    given = (part["file"]["file_id"] for part in parts if part["kind"] == "text" and "file" in part)
    return list(dict.fromkeys(filter(None, given)))


class _Files:
    """Of one page. Each mention is a copy of the text, so each counts against the room."""

    def __init__(self, files: Mapping[str, tuple[str, str]]) -> None:
        self._files = files
        self._room = file_texts.BYTES_A_PAGE

    def put_into(self, message: Message) -> Message:
        if not any("file" in part for part in message.content):
            return message
        return replace(message, content=list(map(self._as_read, message.content)))

    def _as_read(self, part: Part) -> Part:
        if part["kind"] != "text" or "file" not in part:
            return part
        file_id, inline = part["file"]["file_id"], (part["file"]["filename"], part["text"])
        if not (found := self._files.get(file_id) if file_id else inline):
            return text_part(_NO_FILE)
        name, text = found
        self._room -= len(text) if file_id else 0
        text = file_texts.TOO_MUCH if file_id and self._room < 0 else text
        return text_part(f"<file name={quoted_name(name)}>\n{text}\n</file>")


def _step_for(call: Message) -> Step:
    return Step(
        call.project_id,
        call.id,
        call.seq,
        call.created_at,
        thread_id=call.thread_id,
        run_id=None,
        status="completed",
    )


def _with_thought(step: Message | Step, thought: Thought) -> Step:
    assert isinstance(step, Step)
    states = thought.get("call_states", {})
    calls: list[ToolCall] = [{**call, "state": states.get(call["id"])} for call in step.calls]
    return replace(step, calls=calls, backend_state=thought.get("state"))
