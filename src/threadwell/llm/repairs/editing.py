"""The edits that repairs are made of. None changes the request that it is given."""

from collections.abc import Callable

from threadwell.llm.protocols.chat_request import join_content
from threadwell.llm.protocols.payloads import Json

SYSTEM_ROLES = ("system", "developer")


def without(fields: Json, *names: str) -> Json:
    return {name: value for name, value in fields.items() if name not in names}


def each_message(request: Json, change: Callable[[Json], Json]) -> Json:
    return {**request, "messages": [change(message) for message in request["messages"]]}


def instructed(request: Json, words: str) -> Json:
    """Adds to the end of the instructions."""
    first, *rest = request["messages"]
    if first["role"] not in SYSTEM_ROLES:
        return {**request, "messages": [{"role": "system", "content": words}, first, *rest]}
    first = {**first, "content": join_content(first["content"], words)}
    return {**request, "messages": [first, *rest]}
