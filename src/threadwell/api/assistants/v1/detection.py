"""Tells whether a request asks for the v1 shapes."""

import re
from urllib.parse import parse_qs

from starlette.types import Scope

_VERSIONED_PATHS = ("/v1/assistants", "/v1/threads")
_V1_HEADER = re.compile(rb"\bassistants\s*=\s*v1\b", re.IGNORECASE)
# Azure's first preview with assistants, and its first with the v2 shapes.
_AZURE_V1_FROM, _AZURE_V2_FROM = "2024-02-15", "2024-05-01"


def is_v1(scope: Scope) -> bool:
    if "is_v1" not in scope:
        scope["is_v1"] = scope["path"].startswith(_VERSIONED_PATHS) and _asks_for_v1(scope)
    return bool(scope["is_v1"])


def _asks_for_v1(scope: Scope) -> bool:
    # Azure went by this alone, so it outweighs the v2 header that newer SDKs always send.
    if b"api-version=" in scope["query_string"]:
        versions = parse_qs(scope["query_string"].decode("latin-1")).get("api-version", [])
        if any(_AZURE_V1_FROM <= version < _AZURE_V2_FROM for version in versions):
            return True
    return any(
        name == b"openai-beta" and _V1_HEADER.search(value) for name, value in scope["headers"]
    )
