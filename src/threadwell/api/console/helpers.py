"""/v1/console: work that the page leaves to the server. Not part of the public API."""

from html import escape
from typing import Annotated

from fastapi import Query
from pydantic import Field

from threadwell import confined
from threadwell.api.http.caller import Caller
from threadwell.api.http.routing import new_router, only_reads
from threadwell.api.http.shapes import MAX_TEXT_LENGTH
from threadwell.confined import markdown, schemas
from threadwell.errors import InvalidRequest
from threadwell.records.blanks import JsonSchema
from threadwell.records.validated import Input
from threadwell.resources import files

router = new_router("Playground")

_MARKDOWN_SECONDS = 5


class RenderMarkdown(Input):
    texts: list[str] = Field(max_length=100)


class CheckSchema(Input):
    json_schema: JsonSchema


@router.post("/console/markdown")
@only_reads
async def render_markdown(caller: Caller, body: RenderMarkdown) -> dict[str, list[str]]:
    if sum(map(len, body.texts)) > MAX_TEXT_LENGTH:
        message = f"Send at most {MAX_TEXT_LENGTH} characters at a time."
        raise InvalidRequest(message, param="texts")
    try:
        html = await confined.call(
            caller.project.id, markdown.render, body.texts, cpu_seconds=_MARKDOWN_SECONDS
        )
    except confined.TooCostly:  # They can still be read.
        html = [f"<pre>{escape(text)}</pre>" for text in body.texts]
    return {"html": html}


@router.get("/console/filenames")
async def get_filenames(
    caller: Caller, ids: Annotated[list[str], Query(max_length=100)]
) -> dict[str, str]:
    """Of those that exist. A list of files then costs one request, and not one a row."""
    return {file.id: file.filename for file in await files.existing(caller.db, ids)}


@router.get("/console/services")
async def get_services(caller: Caller) -> dict[str, list[str]]:
    """The tools that would do nothing here, and the operator's MCP servers for this project."""
    settings, project = caller.services.settings, caller.project.name
    granted = [each for each in settings.mcp if settings.granted_mcp_server(each, project)]
    return {"unavailable": settings.tools_without_a_service, "mcp_servers": granted}


@router.post("/console/schema")
@only_reads
async def check_schema(caller: Caller, body: CheckSchema) -> dict[str, str | None]:
    flaw = await schemas.first_flaw(caller.project.id, [body.json_schema])
    return {"problem": f"At {flaw['path'] or 'the top'}: {flaw['message']}." if flaw else None}
