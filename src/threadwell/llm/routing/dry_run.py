"""Asks Ollama whether a prompt fits, since only it has the model's tokenizer and template.

It drops a long prompt's oldest messages, and no field of its answer tells of that. But it can show
the text that it would give the model, so we add an oldest message and look for it there.
"""

from threadwell.llm.protocols.faults import Fault
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.editing import SYSTEM_ROLES
from threadwell.llm.repairs.samples import QUESTION
from threadwell.llm.routing.router import Route

_MARK = "qzv7xk"
_OLDEST = ({"role": "user", "content": _MARK}, {"role": "assistant", "content": "OK"})
_SHAPING = ("tools", "reasoning_effort")
_WAIT_SECONDS = 10


async def would_be_cut(route: Route, request: Json) -> bool:
    """False wherever Ollama does not say."""
    messages = request["messages"]
    first = messages[0] if messages and isinstance(messages[0], dict) else {}
    start = int(first.get("role") in SYSTEM_ROLES)
    fields = {name: request[name] for name in _SHAPING if name in request}
    marked = [*messages[:start], *_OLDEST, *messages[start:]]
    text = await _rendered(route, {**fields, "messages": marked})
    if not text or _MARK in text:
        return False
    # Some templates show no earlier message, however short.
    return _MARK in await _rendered(route, {"messages": [*_OLDEST, QUESTION]})


async def _rendered(route: Route, fields: Json) -> str:
    body = {**fields, "model": route.model, "max_tokens": 1, "_debug_render_only": True}
    try:
        answer = await route.backend.ask("chat/completions", _WAIT_SECONDS, body)
    except Fault:
        return ""  # The request itself will meet the same fault, and be repaired or retried.
    shown = answer.get("_debug_info")
    return str(shown.get("rendered_template") or "") if isinstance(shown, dict) else ""
