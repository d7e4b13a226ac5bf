"""Turns a thread's history into the turns of a prompt."""

import asyncio
import base64
from collections.abc import Sequence
from dataclasses import replace

from threadwell.engine import attachments
from threadwell.engine.context import text_after
from threadwell.engine.fitting import Entry, shortened
from threadwell.engine.thread_end import IMAGE_BYTES_A_PROMPT
from threadwell.llm.prompt import AssistantTurn, Call, Image, Turn, UserTurn
from threadwell.records.calls import ToolCall
from threadwell.records.rows import File, ImageFilePart, ImageUrlPart, Message, Part
from threadwell.resources import files
from threadwell.storage.blobs import Blobs
from threadwell.storage.database import ProjectSession

_NO_IMAGE = "[An image was here, but it cannot be shown.]"


async def render_turns(db: ProjectSession, blobs: Blobs, entries: Sequence[Entry]) -> list[Turn]:
    images = await _image_urls(db, blobs, entries)
    notes = await attachments.notes_for(db, (entry.item for entry in entries))
    question = _question(entries)
    turns: list[Turn] = []
    previous: object = None
    for entry in entries:
        item = entry.item
        if isinstance(item, Message):
            if item.role == "user":
                parts = [_user_part(part, images, item is question) for part in item.content]
                turns.append(UserTurn([*parts, notes[item.id]] if item.id in notes else parts))
            elif text := "\n".join(part["text"] for part in item.content if part["kind"] == "text"):
                if text == text_after(previous) and isinstance(said := turns[-1], AssistantTurn):
                    # It was written beside the calls, before their results came.
                    turns[-1] = replace(said, text=f"{said.text}\n\n{text}".strip())
                    previous = None
                    continue
                turns.append(AssistantTurn(text))
            else:
                continue
            previous = item
            continue
        # A step belongs to the same reply as the message that its run wrote just before it.
        last = (
            turns[-1] if isinstance(previous, Message) and previous.run_id == item.run_id else None
        )
        calls = [as_call(call, entry.result_characters) for call in item.calls]
        if isinstance(last, AssistantTurn):
            turns[-1] = replace(last, calls=calls, state=item.backend_state)
        elif calls:
            turns.append(AssistantTurn("", calls, item.backend_state))
        previous = item
    return turns


def as_call(call: ToolCall, result_characters: int | None = None) -> Call:
    output = shortened(call["output"] or "", result_characters)
    return Call(call["id"], call["name"], call["arguments"], output, call.get("state"))


def _question(entries: Sequence[Entry]) -> Message | None:
    """The newest message that a caller wrote."""
    items = (entry.item for entry in reversed(entries))
    return next((item for item in items if isinstance(item, Message) and not item.run_id), None)


def _user_part(part: Part, images: dict[str, str], is_asked_about: bool) -> str | Image:
    if part["kind"] == "text":
        return part["text"]
    url = images.get(_source(part))
    return Image(url, part["detail"] or "auto", is_asked_about) if url else _NO_IMAGE


def _source(part: ImageFilePart | ImageUrlPart) -> str:
    return part["url"] if part["kind"] == "image_url" else part["file_id"]


async def _image_urls(db: ProjectSession, blobs: Blobs, entries: Sequence[Entry]) -> dict[str, str]:
    """The URL to send for each image, newest first until the allowance is spent."""
    parts = [
        part
        for entry in reversed(entries)
        if isinstance(entry.item, Message) and entry.item.role == "user"
        for part in entry.item.content
        if part["kind"] != "text"
    ]
    file_ids = (part["file_id"] for part in parts if part["kind"] == "image_file")
    stored = {file.id: file for file in await files.existing(db, file_ids)}
    urls: dict[str, str] = {}
    allowance = IMAGE_BYTES_A_PROMPT
    for part in parts:
        source = _source(part)
        file = stored.get(source)
        if (allowance := allowance - (file.bytes if file else len(source))) < 0:
            break
        if part["kind"] == "image_url":
            urls[source] = source
        elif file and (url := await _data_url(blobs, file)):
            urls[source] = url
    return urls


async def _data_url(blobs: Blobs, file: File) -> str | None:
    content = await blobs.read(file.blob_key)
    if not (media_type := _media_type(content)):
        return None
    encoded = await asyncio.to_thread(base64.b64encode, content)
    return f"data:{media_type};base64,{encoded.decode()}"


def _media_type(content: bytes) -> str | None:
    """By content, since people rename JPEG files to `.png` and backends check."""
    if content[:4] == b"RIFF" and content[8:12] == b"WEBP":
        return "image/webp"
    signatures = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg", b"GIF8": "image/gif"}
    return next((kind for start, kind in signatures.items() if content.startswith(start)), None)
