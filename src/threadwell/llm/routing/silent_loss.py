"""Keeps a request from a backend that would drop a part of it and answer all the same."""

import asyncio

from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json, dumps, text_bytes, texts_in
from threadwell.llm.repairs.images import images_in
from threadwell.llm.routing import dry_run
from threadwell.llm.routing.router import Route
from threadwell.records.provenance import AppliedRepair
from threadwell.records.usage import Usage

_MOST_BYTES_A_TOKEN = 16
_KEPT_TOKENS = (4, 5)  # What Ollama keeps of a prompt's beginning, without and with its first mark.
_OUTGROWN: AppliedRepair = {"name": "the reply outgrew the window", "weakens": True}


async def check_relayed(route: Route, request: Json) -> None:
    """The length of a run's prompt is checked where it is fitted."""
    window = route.facts.window
    if route.facts.report.cuts and _may_be_long(route, request):
        text = "\n".join(_texts(request))
        tokens = await asyncio.to_thread(window.measure, text[: window.size * _MOST_BYTES_A_TOKEN])
        if objection := window.objection(tokens):
            raise Fault(Kind.OVERFLOW, objection)
        if "messages" in request:
            await check_length(route, request)


async def check_length(route: Route, request: Json) -> None:
    """Our count can be too low, by half or more outside English."""
    is_in_doubt = route.facts.report.shows_prompts and _may_be_long(route, request)
    if is_in_doubt and await dry_run.would_be_cut(route, request):
        size = route.facts.window.size
        raise Fault(Kind.OVERFLOW, f"the backend would cut it to fit {size:,} tokens")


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


def losses(route: Route, usage: Usage) -> list[AppliedRepair]:
    """To go on writing in a full window, Ollama forgets the prompt's start."""
    report, total = route.facts.report, usage.prompt_tokens + usage.completion_tokens
    is_outgrown = report.is_ollama and report.cuts and report.window and total > report.window
    return [_OUTGROWN] if is_outgrown else []


def _texts(request: Json) -> list[str]:
    tools = dumps(request.get("tools") or []).decode()
    return [tools, *texts_in(request.get("messages") or request.get("prompt"))]


def _may_be_long(route: Route, request: Json) -> bool:
    """No token is shorter than a byte. The other half is for the template."""
    return text_bytes(_texts(request)) > route.facts.window.size / 2
