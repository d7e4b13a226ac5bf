"""Messages, whether a caller's or a run's."""

import mimetypes
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from threadwell.errors import InvalidRequest
from threadwell.ids import new_id
from threadwell.records.manners import MessageExtra, Summary
from threadwell.records.parts import Part, text_part
from threadwell.records.provenance import Provenance
from threadwell.records.rows import Attachment, Message, Role, Run
from threadwell.resources import files
from threadwell.resources.collection import NOW, Collection, Sql, Write, missing, rows_of
from threadwell.resources.metadata import MetadataChanges, merged_metadata
from threadwell.storage.database import ProjectSession, Row

MESSAGES = Collection(
    "messages", Message, missing("message"), parent="thread_id", bulky=("content", "attachments")
)
# What the user and the assistant have said to each other.
DIALOGUE = replace(MESSAGES, only="role IN ('user', 'assistant') AND in_context")
# That and the rest of a conversation: rules, reasoning, and calls that a caller brought.
HISTORY = replace(MESSAGES, only="in_context")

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
    role: Role
    content: list[Part]
    attachments: Sequence[Attachment] = ()
    metadata: MetadataChanges = None
    alias: str | None = None
    extra: MessageExtra | None = None


@dataclass(frozen=True, slots=True)
class WrittenSummary:
    text: str
    summary: Summary
    provenance: Provenance


class Appending:
    """A statement that adds messages to a thread. It returns the place of each."""

    def __init__(self, thread_id: str, new: Sequence[NewMessage]) -> None:
        self._thread_id = thread_id
        self._rows = [row_for(message) for message in new]
        self.sql = Sql(
            f"""INSERT INTO messages (project_id, thread_id, position, status, ended_at,
                                      id, role, content, attachments, metadata, alias, extra)
                SELECT $1, {{}}, {_LAST_POSITION} + number, 'completed', now(),
                       id, role, content, attachments, metadata, alias, extra
                FROM ROWS FROM (json_to_recordset({{}}) AS (
                    id text, role text, content json, attachments json, metadata json,
                    alias text, extra json
                )) WITH ORDINALITY
                    AS given (id, role, content, attachments, metadata, alias, extra, number)
                ORDER BY number
                RETURNING position, seq, created_at""",
            thread_id,
            thread_id,
            self._rows,
        )

    def added(self, project_id: int, places: Iterable[Row]) -> list[Message]:
        whole = partial(Message, project_id, thread_id=self._thread_id, status="completed")
        in_order = sorted(map(tuple, places))
        return [
            whole(**row, position=position, seq=seq, created_at=now, ended_at=now)
            for row, (position, seq, now) in zip(self._rows, in_order, strict=True)
        ]


async def append(db: ProjectSession, thread_id: str, new: Sequence[NewMessage]) -> list[Message]:
    """To a locked thread."""
    await check_images(db, new)
    added: list[Message] = []
    for start in range(0, len(new), _MESSAGES_AT_ONCE):
        appending = Appending(thread_id, new[start : start + _MESSAGES_AT_ONCE])
        added += appending.added(db.project_id, await rows_of(db, appending.sql))
    # The position is an upper bound, which spares all but full threads the count.
    if added and added[-1].position > MAX_MESSAGES and await _count(db, thread_id) > MAX_MESSAGES:
        raise InvalidRequest(
            f"A thread holds at most {MAX_MESSAGES} messages. Start a new one, or delete some."
        )
    return added


def starting_reply(
    run: Run, message_id: str, role: Role, content: list[Part], **more: object
) -> Write:
    values = {
        "id": message_id,
        "thread_id": run.thread_id,
        "position": Sql(f"{_LAST_POSITION} + 1", run.thread_id),
        "role": role,
        "status": "in_progress",
        "assistant_id": run.assistant_id,
        "run_id": run.id,
        "content": content,
    }
    return Write(MESSAGES, values | more)


def adding_summary(run: Run, message_id: str, written: WrittenSummary) -> Write:
    whole = {"status": "completed", "ended_at": NOW, "extra": {"summary": written.summary}}
    return starting_reply(run, message_id, "summary", [text_part(written.text)], **whole)


def keeping(message_id: str, content: list[Part], cuts: list[int]) -> Write:
    """The text so far. It is copied, since more is written while this commits."""
    return Write(
        MESSAGES, deepcopy({"content": content, "extra": {"cuts": cuts}}), {"id": message_id}
    )


def abandoning(message: Message) -> Write:
    """For one that listeners have begun to hear, and that will never be finished."""
    ended = {"status": "incomplete", "incomplete_reason": "interrupted", "ended_at": NOW}
    return Write(MESSAGES, {**ended, "in_context": False}, {"id": message.id})


def ending_reply(
    message_id: str,
    content: list[Part],
    incomplete_reason: str | None,
    extra: MessageExtra | None = None,
) -> Write:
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
    return Write(MESSAGES, {**values, "extra": extra} if extra else values, {"id": message_id})


async def as_left(db: ProjectSession, message_id: str) -> list[Part]:
    """The content of a reply whose worker is gone, with whatever text it had not stored."""
    content = (await MESSAGES.get(db, message_id)).content
    return content if content and content[-1]["kind"] == "text" else [*content, text_part("")]


async def modify(
    db: ProjectSession, thread_id: str, message_id: str, changes: MetadataChanges
) -> Message:
    message = await DIALOGUE.get(db, message_id, thread_id=thread_id, lock="NO KEY UPDATE")
    metadata = merged_metadata(changes, message.metadata)
    return await MESSAGES.update(db, message_id, {"metadata": metadata})


async def delete(db: ProjectSession, thread_id: str, message_id: str) -> None:
    message = await DIALOGUE.get(db, message_id, thread_id=thread_id)
    if message.status == "in_progress":
        raise InvalidRequest(f"Can't delete {message_id} while run {message.run_id} is writing it.")
    await erase(db, message)
    if message.run_id:  # The model forgets the tool calls behind a deleted answer too.
        await db.execute(
            """UPDATE steps SET in_context = false,
                   backend_state = CASE WHEN message_id = $3 THEN NULL ELSE backend_state END
               WHERE project_id = $1 AND run_id = $2 AND status = 'completed'""",
            db.project_id,
            message.run_id,
            message_id,
        )


async def erase(db: ProjectSession, message: Message) -> None:
    """With the copy that a step keeps of what was written after its calls."""
    await MESSAGES.delete(db, message.id)
    if not message.run_id:
        return
    for step_id, calls in await db.fetch(
        """SELECT id, calls FROM steps WHERE project_id = $1 AND run_id = $2 AND seq < $3
           ORDER BY seq DESC LIMIT 1""",
        db.project_id,
        message.run_id,
        message.seq,
    ):
        if calls and calls[-1].pop("text_after", None):
            await db.execute(
                "UPDATE steps SET calls = $3 WHERE project_id = $1 AND id = $2",
                db.project_id,
                step_id,
                calls,
            )


def row_for(message: NewMessage) -> dict[str, Any]:
    return {
        "id": new_id("msg_"),
        "role": message.role,
        "content": message.content,
        "attachments": list(message.attachments),
        "metadata": merged_metadata(message.metadata),
        "alias": message.alias,
        "extra": message.extra,
    }


async def check_images(db: ProjectSession, new: Sequence[NewMessage]) -> None:
    parts = (part for message in new for part in message.content)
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
