"""Reads JSON as models write it, wherever that has one meaning.

Forgiven: single quotes, Gemma's quotes, bare keys, Python's constants, a last comma, and raw line
breaks in strings. Text that stops short is never completed.
"""

import json
import math
import re
from typing import Any

from threadwell.text import storable_json

_CONSTANTS = {"True": "true", "False": "false", "None": "null"}
# A string that is never closed runs to the end, so that no text is scanned twice.
_TOKEN = re.compile(
    r"""(?P<quote>["'])(?P<quoted>(?:(?!(?P=quote))[^\\]|\\.?)*+)(?P<closed>(?P=quote))?"""
    r"""|(?P<mark><\|"\|>|<escape>)(?P<raw>.*?)(?:(?P<ended>(?P=mark))|\Z)"""
    r"|(?P<word>[^\W\d][\w-]*+)(?P<colon>\s*+:)?|(?<![\[{,]),(?=\s*+[\]}])",
    re.DOTALL,
)
_ESCAPE_OR_QUOTE = re.compile(r'\\.|"', re.DOTALL)
_IN_DOUBLE_QUOTES = {"\\'": "'", '"': '\\"'}


def value_of(text: str) -> Any:
    """Raises ValueError."""
    try:
        return exact_value_of(text, strict=False)
    except ValueError:
        return exact_value_of(_TOKEN.sub(_as_json, text), strict=False)


def exact_value_of(text: str, *, strict: bool = True) -> Any:
    """Takes only what a caller's own parser would."""
    try:
        value = json.loads(text, strict=strict, parse_constant=_finite, parse_float=_finite)
        return storable_json(value)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def as_json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _as_json(token: re.Match[str]) -> str:
    if token["closed"]:
        inner = _ESCAPE_OR_QUOTE.sub(lambda m: _IN_DOUBLE_QUOTES.get(m[0], m[0]), token["quoted"])
        return f'"{inner}"'
    if token["ended"]:
        return as_json(token["raw"])
    if word := token["word"]:
        return f'"{word}":' if token["colon"] else _CONSTANTS.get(word, word)
    return "" if token[0] == "," else token[0]


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text[:20]} is not a JSON value")
    return number
