"""A run may begin only when each of the caller's calls has a result, and each result a call."""

from collections.abc import Sequence

from threadwell.errors import InvalidRequest
from threadwell.records.calls import ToolCall
from threadwell.records.rows import Message, Step
from threadwell.resources.exchanges import Past
from threadwell.resources.messages import NewMessage
from threadwell.storage.database import ProjectSession

_RECENT_MESSAGES = 16
_MOST_MESSAGES = 4096  # That may stand between a call and its result.


async def recent_for(
    db: ProjectSession, past: Past, inputs: Sequence[NewMessage]
) -> list[Message | Step]:
    """The end of the history, oldest first, as far back as the calls that the inputs answer."""
    wanted = {(each.extra or {}).get("answers") for each in inputs if each.role == "result"}
    wanted -= _ids_of_calls(inputs)
    reader = past.reader(db)
    recent = await reader.as_stored(_RECENT_MESSAGES + len(wanted))
    while wanted - _ids_of_calls(recent) and reader.has_more and len(recent) < _MOST_MESSAGES:
        recent += await reader.as_stored(len(recent) + 1)
    return recent[::-1]


def check(recent: Sequence[Message | Step], inputs: Sequence[NewMessage]) -> None:
    made: set[str] = set()
    waiting: dict[str, None] = {}
    for item in [*recent, *inputs]:
        extra = {} if isinstance(item, Step) else item.extra or {}
        for call in _calls_of(item):
            made.add(call["id"])
            if call["output"] is None:
                waiting[call["id"]] = None
        if (answered := extra.get("answers")) is not None:
            waiting.pop(answered, None)
            if answered not in made and isinstance(item, NewMessage):
                message = f"No tool call found for function call output with call_id {answered}."
                raise InvalidRequest(message, param="input")
        elif isinstance(item, Message) and item.role == "assistant" and item.run_id:
            waiting.clear()  # A model has gone on without them already.
    for call_id in waiting:
        raise InvalidRequest(f"No tool output found for function call {call_id}.", param="input")


def _calls_of(item: Message | Step | NewMessage) -> list[ToolCall]:
    if isinstance(item, Step):
        return item.calls
    return [call] if (call := (item.extra or {}).get("call")) else []


def _ids_of_calls(items: Sequence[Message | Step | NewMessage]) -> set[str]:
    return {call["id"] for item in items for call in _calls_of(item)}
