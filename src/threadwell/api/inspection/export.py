"""A whole thread as JSON or Markdown, written as it is read."""

import asyncio
import re
from collections.abc import AsyncIterator, Iterator
from datetime import UTC, datetime
from typing import Any, Literal

import orjson
from typing_extensions import TypedDict

from threadwell.api.http.shapes import epoch
from threadwell.records.calls import ToolCall
from threadwell.records.parts import Part
from threadwell.records.rows import Failure, Message, Run, RunStatus, Step, Thread, text_of
from threadwell.resources import transcript
from threadwell.resources.threads import THREADS
from threadwell.storage.database import ProjectSession

_CHUNK_BYTES = 64 * 1024


class ItemFields(TypedDict):
    id: str
    created_at: int
    run_id: str | None


class MessageItem(ItemFields):
    type: Literal["message"]
    role: str
    status: str
    content: list[dict[str, Any]]
    attachments: list[str]  # The ids of files.
    metadata: dict[str, str]


class CallItem(ItemFields):
    type: Literal["tool_call"]
    name: str
    arguments: str
    output: str | None  # None if it has none, or if a later item brings it.


class ResultItem(ItemFields):
    type: Literal["tool_result"]
    call_id: str
    output: str


Item = MessageItem | CallItem | ResultItem


class ExportedRun(TypedDict):
    id: str
    created_at: int
    status: RunStatus
    assistant_id: str | None
    model: str
    instructions: str | None
    last_error: Failure | None
    prompt_tokens: int
    completion_tokens: int
    metadata: dict[str, str]


class ExportObject(TypedDict):
    id: str
    object: Literal["thread.export"]
    created_at: int
    metadata: dict[str, str]
    items: list[Item]
    runs: list[ExportedRun]


async def whole(
    db: ProjectSession, thread: Thread, pieces: AsyncIterator[bytes]
) -> AsyncIterator[bytes]:
    """Breaks off if the thread is deleted meanwhile, so that no part passes for the whole."""
    chunk = bytearray()
    async for piece in pieces:
        chunk += piece
        if len(chunk) >= _CHUNK_BYTES:
            yield bytes(chunk)
            chunk.clear()
            await asyncio.sleep(0)
    await THREADS.get(db, thread.id)
    yield bytes(chunk)


async def as_json(db: ProjectSession, thread: Thread) -> AsyncIterator[bytes]:
    head = {"id": thread.id, "object": "thread.export", "created_at": epoch(thread.created_at)}
    yield orjson.dumps({**head, "metadata": thread.metadata}).removesuffix(b"}")
    runs = (_run(run) async for run in transcript.runs(db, thread.id))
    for name, entries in ((b"items", _items(db, thread)), (b"runs", runs)):
        yield b',\n"%b":[' % name
        separator = b"\n"
        async for entry in entries:
            yield separator + orjson.dumps(entry)
            separator = b",\n"
        yield b"\n]"
    yield b"}\n"


async def as_markdown(db: ProjectSession, thread: Thread) -> AsyncIterator[bytes]:
    yield f"# {thread.id}\n\nCreated {_time(epoch(thread.created_at))}.\n".encode()
    if thread.metadata:
        yield f"\n{_fenced(orjson.dumps(thread.metadata).decode())}\n".encode()
    async for item in _items(db, thread):
        yield "".join(f"\n{block}\n" for block in _blocks(item)).encode()


async def _items(db: ProjectSession, thread: Thread) -> AsyncIterator[Item]:
    async for record in transcript.history(db, thread.id):
        if isinstance(record, Message):
            yield _message(record)
            continue
        for call in record.calls:
            if call["kind"] != "rejected":
                yield _call(record, call)


def _message(message: Message) -> Item:
    extra = message.extra or {}
    if "call" in extra:
        return _call(message, extra["call"])
    if "answers" in extra:
        output = text_of(message)
        return {
            "type": "tool_result",
            **_of(message),
            "call_id": extra["answers"],
            "output": output,
        }
    return {
        "type": "message",
        **_of(message),
        "role": message.role,
        "status": message.status,
        "content": [_part(part) for part in message.content],
        "attachments": [each["file_id"] for each in message.attachments],
        "metadata": message.metadata,
    }


def _call(holder: Message | Step, call: ToolCall) -> CallItem:
    return {
        "type": "tool_call",
        **_of(holder),
        "id": call["id"],
        "name": call["name"],
        "arguments": call["arguments"],
        "output": call["output"],
    }


def _of(record: Message | Step) -> ItemFields:
    return {"id": record.id, "created_at": epoch(record.created_at), "run_id": record.run_id}


def _part(part: Part) -> dict[str, Any]:
    return {"type" if name == "kind" else name: value for name, value in part.items()}


def _run(run: Run) -> ExportedRun:
    error = run.last_error
    return {
        "id": run.id,
        "created_at": epoch(run.created_at),
        "status": run.status,
        "assistant_id": run.assistant_id,
        "model": run.model,
        "instructions": run.instructions,
        "last_error": error and {"code": error["code"], "message": error["message"]},
        "prompt_tokens": run.usage.prompt_tokens,
        "completion_tokens": run.usage.completion_tokens,
        "metadata": run.metadata,
    }


def _blocks(item: Item) -> Iterator[str]:
    time = _time(item["created_at"])
    if item["type"] == "message":
        unfinished = "" if item["status"] == "completed" else " (unfinished)"
        yield f"## {item['role'].capitalize()}, {time}{unfinished}"
        yield from map(_quoted, filter(None, map(_said, item["content"])))
        if item["attachments"]:
            yield f"Attached: {', '.join(item['attachments'])}"
        return
    if item["type"] == "tool_call":
        yield f"## Tool call, {time}"
        yield _fenced(f"{item['name']} {item['arguments']}")
    else:
        yield f"## Tool result, {time}"
    if item["output"] is not None:
        yield _fenced(item["output"])


def _said(part: dict[str, Any]) -> str:
    if file := part.get("file"):
        return f"[File: {file['file_id'] or file['filename']}]"
    if part["type"] == "text":
        return str(part["text"])
    source = part.get("file_id") or part["url"]
    return f"[Image: {'inline' if source.startswith('data:') else source}]"


def _quoted(text: str) -> str:
    """So that no heading or open fence in a message can pass for another message, or hide one."""
    return "> " + re.sub(r"\r\n|\r|\n", "\n> ", text)


def _fenced(text: str) -> str:
    fence = "`" * max(3, 1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence}\n{text}\n{fence}"


def _time(seconds: int) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC"
