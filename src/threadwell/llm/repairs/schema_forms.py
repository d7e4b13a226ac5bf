"""Simpler ways to write a JSON schema. Each takes all values that the original does."""

from collections.abc import Callable
from typing import Any

from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.editing import without

_HOLD_ONE = ("items", "additionalProperties")
_HOLD_A_LIST = ("anyOf", "oneOf", "allOf", "prefixItems")
_HOLD_BY_NAME = ("properties", "$defs", "definitions")
_BOUNDS = ("pattern", "format", "minLength", "maxLength", "minItems", "maxItems", "uniqueItems")
# The keywords that every backend takes.
_PLAIN_KEYWORDS = ("type", "description", "enum", "required", "properties", "items", "anyOf")
# A few references that double at each step would fill the memory.
_MOST_INLINED_PARTS = 2000


def without_bounds(schema: Any) -> Any:
    """A grammar spells out each repetition that a bound allows, and knows few patterns."""
    if not isinstance(schema, dict):
        return schema
    return each_child(without(schema, *_BOUNDS), without_bounds)


def inlined(root: Json) -> Json:
    """Writes out each `$ref`. A schema that is endless or huge in that form stays as it is."""
    parts_left = _MOST_INLINED_PARTS

    def written_out(schema: Any, within: tuple[str, ...]) -> Any:
        nonlocal parts_left
        parts_left -= bool(within)
        if not isinstance(schema, dict):
            return schema
        if not isinstance(target := schema.get("$ref"), str):
            return each_child(schema, lambda child: written_out(child, within))
        if target in within or parts_left < 0 or not target.startswith("#/"):
            raise ValueError(target)
        found = root
        for step in target.split("/")[1:]:
            found = found[step.replace("~1", "/").replace("~0", "~")]
        return written_out({**found, **without(schema, "$ref")}, (*within, target))

    try:
        return dict(written_out(without(root, "$defs", "definitions"), ()))
    except (LookupError, TypeError, ValueError):
        return root


def plain(root: Json) -> Json:
    return _plain(inlined(root))


def _plain(schema: Any) -> Json:
    if not isinstance(schema, dict):
        return {}
    schema = dict(schema)
    if "const" in schema:
        schema["enum"] = [schema["const"]]
    if "oneOf" in schema:
        schema["anyOf"] = schema["oneOf"]
    if isinstance(schema.get("type"), list):
        schema["anyOf"] = [{"type": each} for each in schema.pop("type")]
    return each_child({key: schema[key] for key in schema if key in _PLAIN_KEYWORDS}, _plain)


def each_child(schema: Json, change: Callable[[Any], Any]) -> Json:
    changed = dict(schema)
    for key, value in schema.items():
        if key in _HOLD_ONE:
            changed[key] = change(value)
        elif key in _HOLD_A_LIST:
            changed[key] = [change(each) for each in value]
        elif key in _HOLD_BY_NAME:
            changed[key] = {name: change(each) for name, each in value.items()}
    return changed
