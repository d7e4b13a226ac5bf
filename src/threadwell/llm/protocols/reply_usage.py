"""The tokens that a reply took, as reported or else as estimated."""

from typing import Any

from threadwell.llm.protocols.payloads import Json, text_bytes
from threadwell.records.usage import Usage

_MOST_TOKENS = 10**8
_BYTES_PER_TOKEN = 4


def usage_of(reported: Json | None, request: Json, written: object) -> Usage:
    return reported_in(reported) or estimated(prompt_of(request), written)


def prompt_of(request: Json) -> list[object]:
    return [request.get(name) for name in ("messages", "tools", "prompt", "input")]


def estimated(asked: object, written: object) -> Usage:
    return Usage(_estimate(asked), _estimate(written))


def reported_in(reported: object) -> Usage | None:
    prompt, completion = _count(reported, "prompt_tokens"), _count(reported, "completion_tokens")
    if not prompt and not completion:
        return None
    return Usage(
        prompt,
        completion,
        _count(reported, "prompt_tokens_details", "cached_tokens"),
        _count(reported, "completion_tokens_details", "reasoning_tokens"),
    )


def _count(value: Any, *path: str) -> int:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return int(value) if isinstance(value, int | float) and 0 < value < _MOST_TOKENS else 0


def _estimate(value: object) -> int:
    return -(-text_bytes(value) // _BYTES_PER_TOKEN)
