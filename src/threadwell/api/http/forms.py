"""Reads a multipart form, and passes its one file on to storage as it arrives."""

import hashlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

from fastapi import Request

from threadwell.api.http.bodies import declared_length
from threadwell.api.http.caller import CallerContext
from threadwell.api.http.multipart import MAX_OTHER_BYTES, FormReader
from threadwell.resources.files import Content

FILE_FIELD = {"type": "string", "format": "binary"}


@dataclass(frozen=True, slots=True)
class Form:
    content: Content
    filename: str
    fields: dict[str, str]


@asynccontextmanager
async def receive_form(
    caller: CallerContext, file_field: str, max_bytes: int
) -> AsyncIterator[Form]:
    """Enter before the first query. If the block raises, the content is deleted again."""
    contents = caller.services.contents
    reader = _open(caller, file_field, max_bytes)
    content = reader.stored = await contents.write(reader.file_chunks(caller.request.stream()))
    try:
        yield Form(content, reader.filename or "upload", reader.texts())
    except Exception:
        await contents.discard(content)
        raise


async def identity_of(caller: CallerContext, file_field: str) -> list[object]:
    """What makes two forms the same, whatever their boundaries. An unread one is not stored."""
    if not (reader := _reader_of(caller)):
        reader = _open(caller, file_field, caller.services.settings.max_upload_bytes)
        async for _ in reader.file_chunks(caller.request.stream()):
            pass
    assert reader.digest
    return [reader.filename, reader.texts(), reader.digest.hexdigest()]


def is_form(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/")


def filename_of(caller: CallerContext) -> str | None:
    return (reader.filename or "upload") if (reader := _reader_of(caller)) else None


def broke_off(caller: CallerContext) -> bool:
    """Whether the request has a form that could be read only in part."""
    return (reader := _reader_of(caller)) is not None and reader.stored is None


async def discard(caller: CallerContext) -> None:
    """Deletes the content of a form whose transaction was rolled back."""
    if (reader := _reader_of(caller)) and reader.stored:
        await caller.services.contents.discard(reader.stored)


def _open(caller: CallerContext, file_field: str, max_bytes: int) -> FormReader:
    request = caller.request
    reader = FormReader(request.headers.get("content-type", ""), file_field, max_bytes)
    if "idempotency-key" in request.headers:
        reader.digest = hashlib.sha256()
    if declared_length(request) > max_bytes + MAX_OTHER_BYTES:
        raise reader.too_large()
    request.scope["form"] = reader
    return reader


def _reader_of(caller: CallerContext) -> FormReader | None:
    return caller.request.scope.get("form")


def file_field_in(description: dict[str, Any] | None) -> str | None:
    """Of a route that `form_schema` describes."""
    form = (description or {}).get("requestBody", {}).get("content", {}).get("multipart/form-data")
    fields = form["schema"]["properties"] if form else {}
    return next((name for name, field in fields.items() if field == FILE_FIELD), None)


def form_schema(required: list[str], **fields: dict[str, Any]) -> dict[str, Any]:
    """Describes the form in OpenAPI, since FastAPI never sees it."""
    schema = {"type": "object", "required": required, "properties": fields}
    return {
        "requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}
    }
