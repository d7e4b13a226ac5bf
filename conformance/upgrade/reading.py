"""All that the API shows, in both versions, and how two such readings differ."""

import hashlib
from collections.abc import Iterator
from typing import Any

from conformance.upgrade.writing import V1
from tests.support.server import Server

_HIT_TEXT = {"include[]": "step_details.tool_calls[*].file_search.results[*].content"}


def read_everything(server: Server, key: str | None = None) -> dict[str, Any]:
    """By path."""
    http, seen = server.http(key), {}

    def listed(path: str, headers: dict[str, str] | None = None, **query: str) -> list[Any]:
        reply = http.get(path, params={"limit": 100, **query}, headers=headers)
        page = seen[f"{path} (v1)" if headers else path] = reply.raise_for_status().json()
        assert not page["has_more"]
        return page["data"]

    for file in listed("/files"):
        content = http.get(path := f"/files/{file['id']}/content").raise_for_status().content
        seen[path] = hashlib.sha256(content).hexdigest()
    for store in listed("/vector_stores"):
        for file in listed(files := f"/vector_stores/{store['id']}/files"):
            if file["status"] == "completed":
                path = f"{files}/{file['id']}/content"
                seen[path] = http.get(path).raise_for_status().json()
    listed("/assistants")
    for assistant in listed("/assistants", V1):
        listed(f"/assistants/{assistant['id']}/files", V1)
    for thread in listed("/threads"):
        for version in (None, V1):
            listed(f"/threads/{thread['id']}/messages", version)
            for run in listed(runs := f"/threads/{thread['id']}/runs", version):
                listed(f"{runs}/{run['id']}/steps", version, **({} if version else _HIT_TEXT))
    return seen


def differences(old: Any, new: Any, path: str = "") -> Iterator[str]:
    """A new field is no difference."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from differences(value, new.get(key, "(missing)"), f"{path} {key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{path} {index}")
    elif old != new:
        yield f"{path.strip()}: was {old!r}, is {new!r}"
