"""Reads and checks the JSON that a model writes as a call's arguments."""

import json
from collections.abc import Iterator
from typing import Any, NoReturn

import regex
from jsonschema import Draft202012Validator, ValidationError, validators
from jsonschema.exceptions import best_match
from pydantic_core import from_json
from referencing import Registry

from threadwell.errors import RunFailure
from threadwell.text import storable_json

_PATTERN_SECONDS = 0.5


class BadArguments(Exception):
    """The message tells the model what to correct."""


def parse(text: str, *, lenient: bool) -> dict[str, Any]:
    """`lenient` lets through raw line breaks in strings, which callers' own parsers would not."""
    try:
        arguments = json.loads(text, strict=not lenient, parse_constant=_refuse_constant)
        if isinstance(arguments, dict):
            return dict(storable_json(arguments))
    except (ValueError, RecursionError) as error:
        raise BadArguments(f"the arguments are not valid JSON ({error})") from None
    raise BadArguments("the arguments are not a JSON object")


def check(arguments: dict[str, Any], schema: dict[str, Any]) -> None:
    """CPU-bound. An empty registry keeps `$ref` from fetching anything."""
    validator = validators.extend(Draft202012Validator, {"pattern": _pattern})  # type: ignore[no-untyped-call]
    try:
        error = best_match(validator(schema, registry=Registry()).iter_errors(arguments))
    except Exception as fault:  # A dangling or endless `$ref`, or a bad or slow pattern.
        raise RunFailure(
            f"A strict function's schema cannot be applied: {str(fault)[:200]}", "invalid_prompt"
        ) from None
    if error:
        raise BadArguments(f"{error.json_path} breaks the schema ({error.message[:500]})")


def string_so_far(text: str, name: str) -> str:
    """One argument of JSON that is still being written."""
    try:
        value = from_json(text, allow_partial="trailing-strings")[name]
    except (ValueError, KeyError, TypeError):
        return ""
    return storable_json(value) if isinstance(value, str) else ""


def _pattern(_validator: object, pattern: str, value: object, _schema: object) -> Iterator[Any]:
    # Unlike `re`, this can be stopped, and lets other threads run meanwhile.
    if isinstance(value, str) and not regex.search(
        pattern, value, timeout=_PATTERN_SECONDS, concurrent=True
    ):
        yield ValidationError(f"{value!r} does not match {pattern!r}")


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a JSON value")
