"""Keeps a request from a backend that would drop a part of it and answer all the same."""

import asyncio

from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json, dumps, text_bytes, texts_in
from threadwell.llm.repairs.images import images_in
from threadwell.llm.routing.router import Route
from threadwell.records.usage import Usage

_MOST_BYTES_A_TOKEN = 16
_KEPT_TOKENS = (4, 5)  # What Ollama keeps of a prompt's beginning, without and with its first mark.


async def check_relayed(route: Route, request: Json) -> None:
    """The length of a run's prompt is checked where it is fitted."""
    window = route.facts.window
    tools = dumps(request.get("tools") or []).decode()
    if route.facts.report.cuts and text_bytes(request["messages"]) + len(tools) > window.size / 2:
        text = "\n".join([tools, *texts_in(request["messages"])])
        tokens = await asyncio.to_thread(window.measure, text[: window.size * _MOST_BYTES_A_TOKEN])
        if objection := window.objection(tokens):
            raise Fault(Kind.OVERFLOW, objection)


def check_images(route: Route, request: Json) -> None:
    if "images" in route.facts.lacks and images_in(request):
        raise Fault(Kind.REFUSED, "the newest message has an image, and the model takes none")


def check_usage(route: Route, request: Json, usage: Usage) -> None:
    """Our count can be too low. Ollama cuts to the window, or in later releases to half of it."""
    size = route.facts.report.window
    if not (size and route.facts.report.cuts):
        return
    halves = {size - (size - kept) // 2 for kept in _KEPT_TOKENS}
    was_halved = usage.prompt_tokens in halves and text_bytes(request["messages"]) > size * 3
    if was_halved or usage.prompt_tokens == size:
        raise Fault(Kind.OVERFLOW, f"the backend cut it to {usage.prompt_tokens:,} tokens")
