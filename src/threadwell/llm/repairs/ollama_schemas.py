"""Rewrites schemas for Ollama, which refuses neither of the two kinds that it cannot take.

Of a function's parameter it shows the model a few keywords, and drops the rest. And a format that
its grammar cannot hold ends the model's process, with every reply that was being written.
"""

import re
from typing import Any

from threadwell.llm.protocols.payloads import Json, dumps
from threadwell.llm.repairs.editing import without
from threadwell.llm.repairs.schema_forms import each_child

_DROPPED = (
    *("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf", "default"),
    *("pattern", "format", "minLength", "maxLength", "minItems", "maxItems", "uniqueItems"),
    *("prefixItems", "additionalProperties", "allOf", "examples"),
)
_COUNTS = ("minLength", "maxLength", "minItems", "maxItems")
_MOST_REPEATS = 999
_LONGEST_PATTERN = 200
_ESCAPE_OR_CLASS = re.compile(r"\\.|\[[^\]]*\]")
# Anchored, with no escape but of a dot, no special group, no lazy repeat and no long one.
_PLAIN_PATTERN = re.compile(r'\^(?!.*([(*+?}]\?|[{,][0-9]{4}))(\\\.|\[\^|[^\\^$"])*\$')


def parameters_in_full(root: Json) -> Json:
    return each_child(root, _in_full)


def _in_full(schema: Any) -> Any:
    if not isinstance(schema, dict):
        return schema
    if len(parts := schema.get("allOf", ())) == 1:
        return _in_full({**parts[0], **without(schema, "allOf")})
    shown = without(schema, "const")
    if "const" in schema:
        shown["enum"] = [schema["const"]]
    if "oneOf" in shown and "anyOf" not in shown:
        shown["anyOf"] = shown.pop("oneOf")
    lost = {key: shown[key] for key in _DROPPED if key in shown}
    if isinstance(lost.get("additionalProperties"), bool):
        del lost["additionalProperties"]
    if lost:
        shown["description"] = f"{shown.get('description') or ''} {dumps(lost).decode()}".lstrip()
    return each_child(without(shown, *lost), _in_full)


def fit_for_a_grammar(schema: Any) -> Any:
    if not isinstance(schema, dict):
        return schema
    kept = without(schema, "pattern", *(k for k in _COUNTS if schema.get(k, 0) > _MOST_REPEATS))
    if isinstance(pattern := schema.get("pattern"), str) and len(pattern) <= _LONGEST_PATTERN:
        pattern = _ESCAPE_OR_CLASS.sub(lambda at: "[0-9]" if at[0] == r"\d" else at[0], pattern)
        if _PLAIN_PATTERN.fullmatch(pattern):
            kept["pattern"] = pattern
    return each_child(kept, fit_for_a_grammar)
