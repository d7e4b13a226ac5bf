"""Refuses a `strict` function whose schema no arguments could be checked against."""

import hashlib
from collections import deque
from typing import Any

import orjson

from threadwell.confined import schemas
from threadwell.errors import InvalidRequest

# Programs send the same tools with run after run.
_found_valid: deque[tuple[int, bytes]] = deque(maxlen=256)


async def check(
    project_id: int, tools: list[dict[str, Any]], path: str = "tools[{}].function.parameters"
) -> None:
    """Call before the first query, since many large schemas take seconds."""
    strict = {
        path.format(index): tool["function"]["parameters"]
        for index, tool in enumerate(tools)
        if tool["type"] == "function" and tool["function"]["strict"]
    }
    if not strict:
        return
    fingerprint = project_id, hashlib.sha256(orjson.dumps(strict)).digest()
    if fingerprint in _found_valid:
        return
    if flaw := await schemas.first_flaw(project_id, list(strict.values())):
        param = list(strict)[flaw["index"]]
        raise InvalidRequest(
            f"Invalid schema for '{param}': {flaw['message']}.",
            param=param,
            code="invalid_function_parameters",
        )
    _found_valid.append(fingerprint)
