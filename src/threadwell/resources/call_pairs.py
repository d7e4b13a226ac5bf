"""A run may begin only when each of the caller's calls has a result, and each result a call."""

from collections.abc import Sequence

from threadwell.errors import InvalidRequest
from threadwell.records.calls import is_a_request
from threadwell.records.rows import Message, Step
from threadwell.resources.approvals import calls_in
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
    waiting: dict[str, str] = {}  # What to say of each.
    for item in [*recent, *inputs]:
        extra = {} if isinstance(item, Step) else item.extra or {}
        for call in calls_in(item):
            made.add(call["id"])
            waiting.pop(call.get("approved", ""), None)
            if call["output"] is None:
                waiting[call["id"]] = (
                    f"No answer found for the request to approve a call of {call['name']}."
                    if is_a_request(call)
                    else f"No tool output found for function call {call['id']}."
                )
        if (answered := extra.get("answers")) is not None:
            waiting.pop(answered, None)
            if answered not in made and isinstance(item, NewMessage):
                message = f"No tool call found for function call output with call_id {answered}."
                raise InvalidRequest(message, param="input")
        elif isinstance(item, Message) and item.role == "assistant" and item.run_id:
            waiting.clear()  # A model has gone on without them already.
    for message in waiting.values():
        raise InvalidRequest(message, param="input")


def _ids_of_calls(items: Sequence[Message | Step | NewMessage]) -> set[str]:
    return {call["id"] for item in items for call in calls_in(item)}
