"""A request as it may be shown to its project."""

import re
from typing import Any

from threadwell.llm.protocols import CHAT
from threadwell.llm.protocols.faults import HIDDEN
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.routing.router import Route

_DATA_URL = re.compile(r"data:[\w/+.-]+;base64,")


def shown(route: Route, request: Json) -> Json:
    """In the backend's protocol. Keys travel in headers, but `extra_body` may hold one too."""
    encode = CHAT[route.backend.protocol].encode
    body = encode(request) if encode else request
    return {**dict.fromkeys(route.extra_body, HIDDEN), **_without_pictures(body)}


def _without_pictures(value: Any, name: str = "") -> Any:
    if isinstance(value, dict):
        return {key: _without_pictures(each, key) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_without_pictures(each) for each in value]
    if name.endswith("url") and isinstance(value, str) and (start := _DATA_URL.match(value)):
        return f"{start[0]}[{len(value) - start.end()} characters]"
    return value
