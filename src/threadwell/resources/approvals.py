"""Calls that wait for the caller's consent.

A request for approval is answered as a function's call is. If the answer approves, a worker makes
the call in a step of its own, which names the request. Prompts then show that call alone.
"""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import orjson

from threadwell.records.calls import ToolCall, is_a_request
from threadwell.records.rows import Message, Step
from threadwell.resources.messages import NewMessage

_LONGEST_ANSWER = 4000

Record = Message | Step | NewMessage


def written(approves: bool, reason: str | None) -> str:
    return orjson.dumps({"approve": approves, "reason": reason}).decode()


def read(answer: str) -> tuple[bool, str]:
    """Whether it approves, and its reason. Whatever is not plainly a yes is a no."""
    given: object = answer
    with suppress(orjson.JSONDecodeError):
        given = orjson.loads(answer)
    if isinstance(given, dict) and "approve" in given:
        return given["approve"] is True, str(given.get("reason") or "")[:_LONGEST_ANSWER]
    if isinstance(given, str) and given.strip().lower() == "approve":
        return True, ""
    return False, answer.strip()[:_LONGEST_ANSWER]


def outcome(answer: str | None) -> str:
    """What the model reads of a request that led to no call."""
    approves, reason = read(answer or "")
    if approves or answer is None:
        return "This call was not made: its turn ended first."
    refusal = "This call was not made: the user did not approve it. Do not try it again."
    return f"{refusal} Their answer was: {reason}" if reason else refusal


def calls_in(record: Record) -> list[ToolCall]:
    if isinstance(record, Step):
        return record.calls
    return [record.extra["call"]] if record.extra and "call" in record.extra else []


def due(history: Sequence[Record], answered_from: int) -> dict[str, dict[str, Any]]:
    """The requests whose calls a new run must make, by id, each with its answer's label.

    `history` is oldest first. An answer before the index given was for an earlier run to act on.
    """
    asked: set[str] = set()
    approved: dict[str, dict[str, Any]] = {}
    for index, record in enumerate(history):
        for call in calls_in(record):
            if is_a_request(call) and call["output"] is None:
                asked.add(call["id"])
            asked.discard(call.get("approved", ""))
            approved.pop(call.get("approved", ""), None)
        if isinstance(record, Step):
            continue
        extra = record.extra or {}
        if (request_id := extra.get("answers", "")) in asked:
            approved.pop(request_id, None)
            text = "".join(part["text"] for part in record.content if part["kind"] == "text")
            if index >= answered_from and read(text)[0]:
                approved[request_id] = extra.get("label", {})
        elif record.role == "assistant":  # A replay may have left out the call that was made.
            asked -= approved.keys()
            approved.clear()
    return approved


def step_id_for(request: ToolCall, *more: str) -> str:
    """The same in every run, so that the steps' primary key lets an approval be used once."""
    identity = orjson.dumps([request["id"], request["name"], request["arguments"], *more])
    return f"step_{hashlib.sha256(identity).hexdigest()[:24]}"
