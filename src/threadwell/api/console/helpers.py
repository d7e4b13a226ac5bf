"""/v1/console: work that the page leaves to the server's libraries. Not part of the public API."""

import asyncio
from typing import Any

from jsonschema import Draft202012Validator, FormatChecker, SchemaError
from pydantic import Field

from threadwell.api.console import markdown
from threadwell.api.http.caller import Caller
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import MAX_TEXT_LENGTH
from threadwell.errors import InvalidRequest
from threadwell.records.validated import Input

router = new_router("Playground")


class RenderMarkdown(Input):
    texts: list[str] = Field(max_length=100)


class CheckSchema(Input):
    json_schema: dict[str, Any]


@router.post("/console/markdown")
async def render_markdown(caller: Caller, body: RenderMarkdown) -> dict[str, list[str]]:
    if sum(map(len, body.texts)) > MAX_TEXT_LENGTH:
        message = f"Send at most {MAX_TEXT_LENGTH} characters at a time."
        raise InvalidRequest(message, param="texts")
    return {"html": await asyncio.to_thread(markdown.render, body.texts)}


@router.post("/console/schema")
async def check_schema(caller: Caller, body: CheckSchema) -> dict[str, str | None]:
    return {"problem": await asyncio.to_thread(_problem_in, body.json_schema)}


def _problem_in(schema: dict[str, Any]) -> str | None:
    try:  # Without format checks, which would refuse patterns that `re` lacks.
        Draft202012Validator.check_schema(schema, FormatChecker([]))
    except SchemaError as error:
        return f"At {'.'.join(map(str, error.absolute_path))}: {error.message}."
    return None
