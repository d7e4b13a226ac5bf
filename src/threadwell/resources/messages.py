"""Messages, whether a caller's or a run's."""

import mimetypes
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from threadwell.errors import InvalidRequest
from threadwell.ids import new_id
from threadwell.records.rows import Attachment, Message, Part, Run
from threadwell.resources import files
from threadwell.resources.collection import NOW, Collection, Sql, Write, missing
from threadwell.resources.metadata import MetadataChanges, merged_metadata
from threadwell.storage.database import ProjectSession

MESSAGES = Collection(
    "messages", Message, missing("message"), parent="thread_id", bulky=("content", "attachments")
)

MAX_MESSAGES = 100_000
MAX_IMAGE_BYTES = 20 * 2**20
_MESSAGES_AT_ONCE = 1000  # Each statement is then a short pause of the event loop.
_IMAGE_TYPES = ("image/png", "image/jpeg", "image/gif", "image/webp")

_LAST_POSITION = """coalesce((
    SELECT position FROM messages WHERE project_id = $1 AND thread_id = {}
    ORDER BY seq DESC LIMIT 1
), 0)"""


@dataclass(frozen=True, slots=True)
class NewMessage:
    role: Literal["user", "assistant"]
    content: list[Part]
    attachments: Sequence[Attachment] = ()
    metadata: MetadataChanges = None


async def add_from_caller(db: ProjectSession, thread_id: str, new: Sequence[NewMessage]) -> Message:
    """Appends to a locked thread, and returns the last message."""
    for start in range(0, len(new), _MESSAGES_AT_ONCE):
        last = await _insert(db, thread_id, new[start : start + _MESSAGES_AT_ONCE])
    # The position is an upper bound, which spares all but full threads the count.
    if last.position > MAX_MESSAGES and await _count(db, thread_id) > MAX_MESSAGES:
        raise InvalidRequest(
            f"A thread holds at most {MAX_MESSAGES} messages. Start a new one, or delete some."
        )
    return last


async def _insert(db: ProjectSession, thread_id: str, new: Sequence[NewMessage]) -> Message:
    rows = [_row_for(message) for message in new]
    await _check_images(db, [part for row in rows for part in row["content"]])
    [row] = await db.fetch(
        f"""WITH added AS (
                INSERT INTO messages (project_id, thread_id, position, status, ended_at,
                                      id, role, content, attachments, metadata)
                SELECT $1, $2, {_LAST_POSITION.format("$2")} + number, 'completed', now(),
                       id, role, content, attachments, metadata
                FROM ROWS FROM (json_to_recordset($3) AS (
                    id text, role text, content json, attachments json, metadata json
                )) WITH ORDINALITY AS given (id, role, content, attachments, metadata, number)
                ORDER BY number
                RETURNING *
            )
            SELECT * FROM added ORDER BY seq DESC LIMIT 1""",
        db.project_id,
        thread_id,
        rows,
    )
    return Message(**row)


def starting_reply(run: Run, message_id: str, images: list[Part]) -> Write:
    values = {
        "id": message_id,
        "thread_id": run.thread_id,
        "position": Sql(f"{_LAST_POSITION} + 1", run.thread_id),
        "role": "assistant",
        "status": "in_progress",
        "assistant_id": run.assistant_id,
        "run_id": run.id,
        "content": images,
    }
    return Write(MESSAGES, values)


def ending_reply(message_id: str, content: list[Part], incomplete_reason: str | None) -> Write:
    """Files that the text links to become its attachments."""
    linked = dict.fromkeys(
        annotation["file_id"]
        for part in content
        if part["kind"] == "text"
        for annotation in part["annotations"]
        if annotation["kind"] == "file_path"
    )
    values = {
        "content": content,
        "attachments": [Attachment(file_id=each, tools=["code_interpreter"]) for each in linked],
        "status": "incomplete" if incomplete_reason else "completed",
        "incomplete_reason": incomplete_reason,
        "ended_at": NOW,
    }
    return Write(MESSAGES, values, {"id": message_id})


async def without_text(db: ProjectSession, message_id: str) -> list[Part]:
    """The content of a reply whose text was lost with its worker."""
    images = (await MESSAGES.get(db, message_id)).content
    return [*images, {"kind": "text", "text": "", "annotations": []}]


async def modify(
    db: ProjectSession, thread_id: str, message_id: str, changes: MetadataChanges
) -> Message:
    message = await MESSAGES.get(db, message_id, thread_id=thread_id, lock="NO KEY UPDATE")
    metadata = merged_metadata(changes, message.metadata)
    return await MESSAGES.update(db, message_id, {"metadata": metadata})


async def delete(db: ProjectSession, thread_id: str, message_id: str) -> None:
    message = await MESSAGES.get(db, message_id, thread_id=thread_id)
    if message.status == "in_progress":
        raise InvalidRequest(f"Can't delete {message_id} while run {message.run_id} is writing it.")
    await MESSAGES.delete(db, message_id)
    if message.run_id:  # The model forgets the tool calls behind a deleted answer too.
        await db.execute(
            """UPDATE steps SET in_context = false,
                   backend_state = CASE WHEN message_id = $3 THEN NULL ELSE backend_state END
               WHERE project_id = $1 AND run_id = $2 AND status = 'completed'""",
            db.project_id,
            message.run_id,
            message_id,
        )


def _row_for(message: NewMessage) -> dict[str, Any]:
    if all(part["kind"] == "text" and not part["text"] for part in message.content):
        raise InvalidRequest("Message content must be non-empty.", param="content")
    return {
        "id": new_id("msg_"),
        "role": message.role,
        "content": message.content,
        "attachments": message.attachments,
        "metadata": merged_metadata(message.metadata),
    }


async def _check_images(db: ProjectSession, parts: list[Part]) -> None:
    file_ids = (part["file_id"] for part in parts if part["kind"] == "image_file")
    for file in await files.require(db, file_ids):
        # A name that says nothing is let through: the content decides when a run reads it.
        named_type, _ = mimetypes.guess_type(f"/{file.filename}")
        if named_type not in (None, *_IMAGE_TYPES) or file.bytes > MAX_IMAGE_BYTES:
            raise InvalidRequest(
                f"Invalid image file {file.id}: expected a PNG, JPEG, GIF or WebP image of at most "
                f"{MAX_IMAGE_BYTES // 2**20} MB.",
                param="content",
                code="invalid_image",
            )


async def _count(db: ProjectSession, thread_id: str) -> int:
    count: int = await db.value(
        "SELECT count(*) FROM messages WHERE project_id = $1 AND thread_id = $2",
        db.project_id,
        thread_id,
    )
    return count
