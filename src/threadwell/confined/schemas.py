"""Checks JSON schemas, and values against them: at once if that is surely cheap, else in a child.

A pattern or a few `$ref`s can make a short schema take years, so size alone is no bound.
"""

import json
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, TypedDict

import regex
from jsonschema import Draft202012Validator, FormatChecker, SchemaError, ValidationError, validators
from jsonschema.exceptions import best_match
from referencing import Registry

from threadwell import confined

MAX_SCHEMA_BYTES = 256 * 1024
_SCHEMAS_SECONDS = 10
_VALUE_SECONDS = 5

# Without these, each part of a schema meets each part of a value once at most.
_UNBOUNDED_KEYWORDS = re.compile(r'"(\$\w*[Rr]ef|pattern\w*|unevaluated\w+|uniqueItems)":')
_CHEAP_MEETINGS = 1000
_CHEAP_SCHEMA_PARTS = 60
_CHEAP_CHARACTERS = 16_384


class Flaw(TypedDict):
    index: int  # Of the schema.
    path: str
    message: str


class Unusable(Exception):
    """The schema cannot be applied to this value. The message says why."""


async def first_flaw(owner: Hashable, schemas: Sequence[dict[str, Any]]) -> Flaw | None:
    """None if each is a valid JSON Schema within the limits."""
    texts = [_compact(schema) for schema in schemas]
    for index, text in enumerate(texts):
        if (size := len(text.encode())) > MAX_SCHEMA_BYTES:
            message = f"it has {size:,} bytes, and the limit is {MAX_SCHEMA_BYTES:,}"
            return Flaw(index=index, path="", message=message)
    if sum(map(_parts, texts)) <= _CHEAP_SCHEMA_PARTS:
        return _first_flaw(schemas)
    try:
        return await confined.call(owner, _first_flaw, schemas, cpu_seconds=_SCHEMAS_SECONDS)
    except confined.TooCostly as limit:
        largest = texts.index(max(texts, key=len))
        return Flaw(index=largest, path="", message=f"checking the schemas takes {limit}")


async def breach(owner: Hashable, value: Any, schema: dict[str, Any]) -> str | None:
    """How the value breaks the schema, if it does. Raises `Unusable`."""
    try:
        if _is_cheap(_compact(value), _compact(schema)):
            outcome = _apply(value, schema)
        else:
            outcome = await confined.call(owner, _apply, value, schema, cpu_seconds=_VALUE_SECONDS)
    except confined.TooCostly as limit:
        raise Unusable(f"it takes {limit}. Simplify its patterns and `$ref`s.") from None
    except RecursionError:
        raise Unusable("the arguments are nested too deeply.") from None
    if "unusable" in outcome:
        raise Unusable(outcome["unusable"])
    return outcome.get("breach")


def _is_cheap(value: str, schema: str) -> bool:
    return (
        max(len(value), len(schema)) <= _CHEAP_CHARACTERS
        and _parts(value) * _parts(schema) <= _CHEAP_MEETINGS
        and not _UNBOUNDED_KEYWORDS.search(schema)
    )


def _compact(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _parts(text: str) -> int:
    """At least the number of values in this JSON."""
    return 1 + sum(map(text.count, ",[{"))


def _first_flaw(schemas: Sequence[dict[str, Any]]) -> Flaw | None:
    for index, schema in enumerate(schemas):
        try:  # Without format checks, which would refuse patterns that `re` lacks.
            Draft202012Validator.check_schema(schema, FormatChecker([]))
        except SchemaError as error:
            path = ".".join(map(str, error.absolute_path))
            return Flaw(index=index, path=path[:500], message=error.message[:500])
    return None


def _pattern(_validator: object, pattern: str, value: object, _schema: object) -> Iterator[Any]:
    # Unlike `re`, this knows Unicode classes such as \p{L}.
    if isinstance(value, str) and not regex.search(pattern, value):
        yield ValidationError(f"{value!r} does not match {pattern!r}")


_Validator = validators.extend(Draft202012Validator, {"pattern": _pattern})  # type: ignore[no-untyped-call]


def _apply(value: Any, schema: dict[str, Any]) -> dict[str, str]:
    try:  # An empty registry keeps `$ref` from fetching anything.
        error = best_match(_Validator(schema, registry=Registry()).iter_errors(value))
    except MemoryError:
        raise
    except Exception as fault:  # A dangling or endless `$ref`, or a bad pattern.
        return {"unusable": str(fault)[:200]}
    if error is None:
        return {}
    return {"breach": f"{error.json_path[:500]} breaks the schema ({error.message[:500]})"}
