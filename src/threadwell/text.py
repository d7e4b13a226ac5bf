"""Makes text from outside safe to store and to quote. Postgres refuses NUL and lone surrogates."""

import json
import re
from typing import Any

_LONGEST_NAME = 120
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def storable(text: str) -> str:
    """Replaces NUL and lone surrogates by U+FFFD. Surrogates that form a pair are joined."""
    if not _UNSTORABLE.search(text):
        return text
    joined = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return joined.replace("\x00", "\ufffd")


def storable_json(value: Any) -> Any:
    """Applies `storable` to every string and key of a parsed JSON value."""
    if isinstance(value, str):
        return storable(value)
    if isinstance(value, list):
        return [storable_json(item) for item in value]
    if isinstance(value, dict):
        return {storable(key): storable_json(item) for key, item in value.items()}
    return value


def quoted_name(filename: str) -> str:
    """For a prompt: of a bounded length, and unable to end its line or its quotes."""
    if len(filename) > _LONGEST_NAME:
        filename = filename[:_LONGEST_NAME] + "…"
    return json.dumps(filename, ensure_ascii=False)
