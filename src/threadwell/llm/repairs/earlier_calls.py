"""For templates and validators that are particular about the calls in a history."""

from collections.abc import Iterator

from threadwell.llm.protocols.chat_request import short_id
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.editing import each_message
from threadwell.llm.repairs.repair import Repair
from threadwell.llm.repairs.samples import TOOLS, round_of_calls

_A_UUID = "0b1c2d3e-4f50-4617-8293-a4b5c6d7e8f9"


def _with_short_ids(message: Json) -> Json:
    if message["role"] == "tool":
        return {**message, "tool_call_id": _shortened(message["tool_call_id"])}
    if calls := message.get("tool_calls"):
        return {**message, "tool_calls": [{**call, "id": _shortened(call["id"])} for call in calls]}
    return message


def _shortened(call_id: str) -> str:
    is_fit = len(call_id) == 9 and call_id.isascii() and call_id.isalnum()
    return call_id if is_fit else short_id(call_id)


def _one_call_to_a_turn(messages: list[Json]) -> Iterator[Json]:
    """Each further call gets a turn of its own, just before its result."""
    waiting: dict[str, Json] = {}
    for message in messages:
        if len(calls := message.get("tool_calls") or ()) > 1:
            waiting = {call["id"]: call for call in calls[1:]}
            message = {**message, "tool_calls": calls[:1]}
        elif call := waiting.pop(message.get("tool_call_id", ""), None):
            yield {"role": "assistant", "content": "", "tool_calls": [call]}
        yield message


def _without_null(message: Json) -> Json:
    return {**message, "content": ""} if message.get("content") is None else message


def _without_empty_result(message: Json) -> Json:
    is_empty = message["role"] == "tool" and not message["content"].strip()
    return {**message, "content": "(no output)"} if is_empty else message


REPAIRS = (
    Repair(
        "nine-character call ids",
        lambda request: each_message(request, _with_short_ids),
        r"call.?ids?\b|tool_use\.id|tool_calls\W+\d+\W+id\b",
        weakens=False,
        proof={"tools": TOOLS, "messages": round_of_calls(_A_UUID)},
    ),
    Repair(
        "one call to a turn",
        lambda request: {**request, "messages": list(_one_call_to_a_turn(request["messages"]))},
        r"(single|only (\w+ )?one|multiple|parallel) (tool|function).?call",
        weakens=False,
        proof={"tools": TOOLS, "messages": round_of_calls("sample001", "sample002")},
        declared_as="several_calls",
    ),
    Repair(
        "no null beside a call",
        lambda request: each_message(request, _without_null),
        r"nonetype|nullvalue|content.{0,60}\b(null|nil|none)\b|\b(null|nil)\b.{0,40}content",
        weakens=False,
        proof={"tools": TOOLS, "messages": round_of_calls()},
    ),
    Repair(
        "empty results in words",
        lambda request: each_message(request, _without_empty_result),
        r"\b(content|text)\b.{0,60}(empty|blank|at least 1 char)|(empty|blank).{0,30}\bcontent",
        weakens=False,
    ),
)
