"""Mends a call's arguments where they have one meaning. The result is checked like any other."""

import re
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

from threadwell.engine.arguments import BadArguments, parse
from threadwell.llm.markup.loose_json import as_json, value_of
from threadwell.llm.markup.value_types import Shape

_WRAPPERS = ("arguments", "parameters", "args", "properties")
_FENCE = re.compile(r"\A`{3,}(?:json)?|`{3,}\Z")
_DEBRIS = re.compile(r"(?:\s*(?:<[^<>\s]{1,40}>|[};])){1,4}")
_LONGEST_DEBRIS = 200
_DEEPEST = 32


def read(
    text: str, name: str, schema: dict[str, Any] | None, *, loosely: bool = False
) -> dict[str, Any]:
    """Raises `BadArguments`. `loosely` is for built-in tools, where a wrong guess does no harm."""
    try:
        given = parse(text)
    except BadArguments:
        if (found := object_in(text)) is None:
            raise
        given = found
    return _fitted(given, name, schema, loosely)


def as_text(given: dict[str, Any], written: str) -> str:
    """Arguments that needed no mending stay as the model wrote them."""
    with suppress(BadArguments):
        if parse(written) == given:
            return written
    return as_json(given)


def object_in(text: str) -> dict[str, Any] | None:
    """Finds the object in text that is not exactly one."""
    for candidate in _candidates(text.strip()):
        with suppress(ValueError):
            value = value_of(candidate)
            if isinstance(value, str):  # Encoded twice.
                value = value_of(value.strip() or "{}")
            if isinstance(value, dict) or value is None:
                return value or {}
    return None


def _fitted(
    given: dict[str, Any], name: str, schema: dict[str, Any] | None, loosely: bool
) -> dict[str, Any]:
    shape = Shape.of(schema)
    given = _unwrapped(given, name, shape)
    if loosely and schema:
        given = {key: each for key, each in given.items() if each is not None}
        unknown = [key for key in given if not shape.has_field(key)]
        for missing in set(schema.get("required", ())) - given.keys():
            if len(close := get_close_matches(missing, unknown)) == 1:
                given = {missing if key == close[0] else key: each for key, each in given.items()}
            elif given and not unknown and shape.field(missing).types == {"array"}:
                given = {missing: [], **given}
    return dict(_typed(given, shape, _DEEPEST, loosely))


def _candidates(text: str) -> Iterator[str]:
    yield (text := _FENCE.sub("", text).strip())
    # Some servers stream a beginning, or all of it, and then send the whole again.
    half = len(text) // 2
    if text[:half] == text[-half:] and not text[half:-half].strip():
        yield text[:half]
    if text.startswith(("{}", "{{")):
        yield text.removeprefix("{").removeprefix("}")
    for end in range(max(len(text) - _LONGEST_DEBRIS, 1), len(text)):
        if text[end - 1] == "}" and _DEBRIS.fullmatch(text, end):
            yield text[:end]


def _unwrapped(given: dict[str, Any], name: str, shape: Shape) -> dict[str, Any]:
    """The whole call is sometimes written where its arguments belong."""
    rest = [key for key, value in given.items() if (key, value) != ("name", name)]
    if shape.types and not shape.has_field("name") and all(map(shape.has_field, rest)):
        return {key: given[key] for key in rest}
    if len(rest) != 1 or rest[0] not in _WRAPPERS or any(map(shape.has_field, given)):
        return given
    inner = given[rest[0]]
    fits = isinstance(inner, dict) and inner and all(map(shape.has_field, inner))
    return inner if fits else given


def _typed(value: Any, shape: Shape, depth: int, loosely: bool) -> Any:
    types = shape.types
    if isinstance(value, str) and types and "string" not in types:
        value = shape.read(value)
        if isinstance(value, str) and "array" in types and "string" in shape.item.types:
            # "Oslo, Rome" may be one item or two.
            is_one_item = value.strip() and (loosely or not re.search(r"[,;\n]", value))
            return [value] if is_one_item and not value.lstrip().startswith("[") else value
    if loosely and type(value) is int and types == {"string"}:
        return str(value)
    if depth and isinstance(value, dict):
        return {
            key: _typed(each, shape.field(key), depth - 1, loosely) for key, each in value.items()
        }
    if depth and isinstance(value, list):
        item = shape.item
        return [_typed(each, item, depth - 1, loosely) for each in value]
    return value
