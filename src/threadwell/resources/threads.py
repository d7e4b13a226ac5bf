"""Threads, and the lock that a run puts on one.

Whoever adds to a thread first locks its row. A worker locks its run instead, and never the
thread, so the two cannot deadlock.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from threadwell.errors import InvalidRequest
from threadwell.ids import new_id
from threadwell.records.rows import Message, Thread
from threadwell.resources import (
    code_files,
    files,
    messages,
    run_status,
    tool_resources,
    vector_stores,
)
from threadwell.resources.collection import Collection, missing
from threadwell.resources.deletion import implicit_stores
from threadwell.resources.messages import NewMessage
from threadwell.resources.metadata import MetadataChanges, merged_metadata
from threadwell.resources.tool_resources import MAX_CODE_FILES, ResourceChanges
from threadwell.resources.vector_stores import NewStore, additions_of
from threadwell.storage.database import ProjectSession

ALL_THREADS = Collection("threads", Thread, missing("thread"))
THREADS = replace(ALL_THREADS, only="is_listed")


@dataclass(frozen=True, slots=True)
class NewThread:
    messages: Sequence[NewMessage] = ()
    resources: ResourceChanges = field(default_factory=ResourceChanges)
    metadata: MetadataChanges = None
    id: str | None = None


async def lock(db: ProjectSession, thread_id: str) -> Thread:
    return await THREADS.get(db, thread_id, lock="NO KEY UPDATE")


async def existing(db: ProjectSession, thread_ids: Iterable[str]) -> dict[str, Thread]:
    """Unlisted ones too. A run that is not stored may have no thread, and so an empty id."""
    if not (wanted := list(filter(None, thread_ids))):
        return {}
    sql = "SELECT * FROM threads WHERE project_id = $1 AND id = ANY($2)"
    return {row["id"]: Thread(**row) for row in await db.fetch(sql, db.project_id, wanted)}


async def create(db: ProjectSession, new: NewThread) -> Thread:
    thread = await THREADS.insert(db, **await columns_of(db, new))
    thread, _ = await append(db, thread, new.messages)
    return thread


async def columns_of(db: ProjectSession, new: NewThread) -> dict[str, Any]:
    thread_id = new.id or new_id("thread_")
    own = {"id": thread_id, "metadata": merged_metadata(new.metadata)}
    return own | await tool_resources.columns(db, new.resources, of_thread=thread_id)


def refuse_empty(new: Sequence[NewMessage]) -> None:
    for message in new:
        if all(part["kind"] == "text" and not part["text"] for part in message.content):
            raise InvalidRequest("Message content must be non-empty.", param="content")


async def modify(
    db: ProjectSession, thread_id: str, resources: ResourceChanges, metadata: MetadataChanges = None
) -> Thread:
    thread = await lock(db, thread_id)
    values = await tool_resources.columns(db, resources, of_thread=thread_id)
    values["metadata"] = merged_metadata(metadata, thread.metadata)
    changed = await THREADS.update(db, thread_id, values)
    detached = set(thread.code_file_ids) - set(changed.code_file_ids)
    await code_files.withdraw_from_open_runs(db, "thread_id", thread_id, detached)
    return changed


async def delete(db: ProjectSession, thread_id: str) -> None:
    await lock(db, thread_id)
    await delete_locked(db, thread_id)


async def delete_locked(db: ProjectSession, thread_id: str) -> Thread:
    """Listed or not."""
    await db.allow_long_statements()
    await run_status.delete_all(db, thread_id)
    thread = await ALL_THREADS.delete(db, thread_id)
    await implicit_stores.release(db, thread.vector_store_id)
    return thread


async def add_message(db: ProjectSession, thread_id: str, new: NewMessage) -> Message:
    thread = await lock(db, thread_id)
    if run_id := await run_status.open_run_id(db, thread_id):
        raise InvalidRequest(f"Can't add messages to {thread_id} while a run {run_id} is active.")
    _, [message] = await append(db, thread, [new])
    return message


async def delete_message(db: ProjectSession, thread_id: str, message_id: str) -> None:
    await lock(db, thread_id)
    await messages.delete(db, thread_id, message_id)


async def append(
    db: ProjectSession, thread: Thread, new: Sequence[NewMessage]
) -> tuple[Thread, list[Message]]:
    """Adds messages to a locked thread, and their attachments to its tools."""
    refuse_empty(new)
    added = await messages.append(db, thread.id, new)
    attachments = [each for message in new for each in message.attachments]
    await files.require(db, (each["file_id"] for each in attachments))

    def attached_to(kind: str) -> list[str]:
        return [each["file_id"] for each in attachments if kind in each["tools"]]

    changes: dict[str, object] = {}
    if for_code := attached_to("code_interpreter"):
        changes["code_file_ids"] = file_ids = list(dict.fromkeys(thread.code_file_ids + for_code))
        if len(file_ids) > MAX_CODE_FILES:
            raise InvalidRequest(
                f"A thread can give code_interpreter at most {MAX_CODE_FILES} files, and these "
                f"attachments would make {len(file_ids)}. Remove some from its tool_resources.",
                param="attachments",
            )
    if for_search := attached_to("file_search"):
        if thread.vector_store_id:
            await vector_stores.attach(db, thread.vector_store_id, for_search)
        else:
            store = ResourceChanges(stores=[NewStore(additions_of(for_search))])
            changes |= await tool_resources.columns(db, store, of_thread=thread.id)
    return await THREADS.update(db, thread.id, changes) if changes else thread, added
