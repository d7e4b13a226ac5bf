"""Reads and checks the JSON that a model writes as a call's arguments."""

from typing import Any

from pydantic_core import from_json

from threadwell.confined import schemas
from threadwell.errors import RateLimited, RunFailure
from threadwell.llm.markup.loose_json import exact_value_of
from threadwell.text import storable_json


class BadArguments(Exception):
    """The message tells the model what to correct."""


def parse(text: str) -> dict[str, Any]:
    """Takes only what a caller's own parser would."""
    try:
        arguments = exact_value_of(text)
    except ValueError as error:
        raise BadArguments(f"the arguments are not valid JSON ({error})") from None
    if not isinstance(arguments, dict):
        raise BadArguments("the arguments are not a JSON object")
    return arguments


async def check(project_id: int, arguments: dict[str, Any], schema: dict[str, Any]) -> None:
    try:
        breach = await schemas.breach(project_id, arguments, schema)
    except schemas.Unusable as reason:
        raise RunFailure(
            f"A strict function's schema cannot be applied: {reason}", "invalid_prompt"
        ) from None
    except RateLimited as error:
        raise RunFailure(error.message, "rate_limit_exceeded") from None
    if breach:
        raise BadArguments(breach)


def string_so_far(text: str, name: str) -> str:
    """One argument of JSON that is still being written."""
    try:
        value = from_json(text, allow_partial="trailing-strings")[name]
    except (ValueError, KeyError, TypeError):
        return ""
    return storable_json(value) if isinstance(value, str) else ""
