"""A run may begin only when each of the caller's calls has a result, and each result a call."""

from collections.abc import Sequence

from threadwell.errors import InvalidRequest
from threadwell.records.rows import Message, Step
from threadwell.resources.messages import NewMessage


def check(recent: Sequence[Message | Step], inputs: Sequence[NewMessage], *, is_all: bool) -> None:
    """`recent` is the end of the history, oldest first. Unless `is_all`, a call may be older."""
    made: set[str] = set()
    waiting: dict[str, None] = {}
    for item in [*recent, *inputs]:
        extra = {} if isinstance(item, Step) else item.extra or {}
        for call in item.calls if isinstance(item, Step) else filter(None, [extra.get("call")]):
            made.add(call["id"])
            if call["output"] is None:
                waiting[call["id"]] = None
        if (answered := extra.get("answers")) is not None:
            waiting.pop(answered, None)
            if is_all and answered not in made and isinstance(item, NewMessage):
                message = f"No tool call found for function call output with call_id {answered}."
                raise InvalidRequest(message, param="input")
        elif isinstance(item, Message) and item.role == "assistant" and item.run_id:
            waiting.clear()  # A model has gone on without them already.
    for call_id in waiting:
        raise InvalidRequest(f"No tool output found for function call {call_id}.", param="input")
