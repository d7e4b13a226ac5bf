"""Finds out by experiment why a request was refused, where the backend's words do not say.

The experiments keep the request's parameters, and put text of our own in place of its messages.
"""

import re
from collections.abc import Hashable

from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json, text_bytes
from threadwell.llm.repairs.samples import QUESTION
from threadwell.llm.routing.one_attempt import first_payload
from threadwell.llm.routing.router import Route

_LONG_BYTES = 4000  # No model's window is smaller.
_FILLER, _BYTES_PER_FILLER = "word ", 3  # Few texts have more tokens to the byte.
_ABOUT_CONTENT = re.compile(r"filter|policy|safety|moderat", re.IGNORECASE)


def is_unexplained(fault: Fault) -> bool:
    is_refusal = fault.kind is Kind.REFUSED or (fault.kind is Kind.BROKEN and fault.status == 500)
    return is_refusal and not _ABOUT_CONTENT.search(f"{fault.code} {fault.detail}")


def is_long(request: Json) -> bool:
    return text_bytes(request["messages"]) > _LONG_BYTES


async def takes_other_messages(route: Route, request: Json, owner: Hashable) -> bool:
    return await _fault_of(route, {**request, "messages": [QUESTION]}, owner) is None


async def refuses_the_length(route: Route, request: Json, owner: Hashable, fault: Fault) -> bool:
    filler = _FILLER * (text_bytes(request["messages"]) // _BYTES_PER_FILLER)
    as_long = {**request, "messages": [{"role": "user", "content": filler}]}
    again = await _fault_of(route, as_long, owner)
    return again is not None and _wording(again) == _wording(fault)


async def _fault_of(route: Route, request: Json, owner: Hashable) -> Fault | None:
    try:
        await first_payload(route, request, owner)
    except Fault as fault:
        route.backend.hide_secrets(fault)
        return fault
    return None


def _wording(fault: Fault) -> tuple[int | None, str]:
    """Without the counts and request ids that differ each time."""
    return fault.status, re.sub(r"[A-Za-z0-9_-]*\d[A-Za-z0-9_.,-]*", "", fault.detail)
