"""JSON and JSON Lines. Every record carries its own keys, so the text is kept as written."""

import json
import re

from threadwell.retrieval.documents import Prose, Section
from threadwell.retrieval.formats.decoding import tidy
from threadwell.retrieval.formats.reading import Reading

_ESCAPES = re.compile(r"(?:\\u[0-9a-fA-F]{4})+|\\.")


def read(text: str, reading: Reading) -> list[Section]:
    return [Prose(tidy(_ESCAPES.sub(_unescape, text)))]


def _unescape(match: re.Match[str]) -> str:
    """Escapes hide words from a search. A record must stay on its line, so `\\n` is a space."""
    escape = match.group()
    if escape[1] not in "ubfnrt/" or escape == "\\u":
        return escape
    return re.sub(r"\s", " ", json.loads(f'"{escape}"'))
