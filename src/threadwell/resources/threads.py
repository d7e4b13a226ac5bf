"""Threads, and the lock that a run puts on one.

Whoever adds to a thread first locks its row. A worker locks its run instead, and never the
thread, so the two cannot deadlock.
"""

from collections.abc import Sequence

from threadwell.api.assistants.shapes.messages import CreateMessage
from threadwell.api.assistants.shapes.threads import CreateThread, ModifyThread
from threadwell.api.assistants.shapes.tools import MAX_CODE_FILES, InlineVectorStore
from threadwell.api.http.shapes import merged_metadata
from threadwell.errors import InvalidRequest
from threadwell.ids import new_id
from threadwell.records.rows import Message, Thread
from threadwell.resources import files, messages, run_status, tool_resources, vector_stores
from threadwell.resources.collection import Collection, missing
from threadwell.resources.tool_resources import THREAD_STORE_DAYS
from threadwell.storage.database import ProjectSession

THREADS = Collection("threads", Thread, missing("thread"))


async def lock(db: ProjectSession, thread_id: str) -> Thread:
    return await THREADS.get(db, thread_id, lock="NO KEY UPDATE")


async def create(db: ProjectSession, request: CreateThread) -> Thread:
    thread = await THREADS.insert(
        db,
        id=new_id("thread_"),
        metadata=merged_metadata(request.metadata),
        **await tool_resources.columns(db, request.tool_resources, store_days=THREAD_STORE_DAYS),
    )
    if request.messages:
        thread, _ = await append(db, thread, request.messages)
    return thread


async def modify(db: ProjectSession, thread_id: str, request: ModifyThread) -> Thread:
    thread = await lock(db, thread_id)
    values = await tool_resources.columns(db, request.tool_resources, store_days=THREAD_STORE_DAYS)
    values["metadata"] = merged_metadata(request.metadata, thread.metadata)
    return await THREADS.update(db, thread_id, values)


async def delete(db: ProjectSession, thread_id: str) -> None:
    await lock(db, thread_id)
    await run_status.delete_all(db, thread_id)
    await THREADS.delete(db, thread_id)


async def add_message(db: ProjectSession, thread_id: str, request: CreateMessage) -> Message:
    thread = await lock(db, thread_id)
    if run_id := await run_status.open_run_id(db, thread_id):
        raise InvalidRequest(f"Can't add messages to {thread_id} while a run {run_id} is active.")
    _, message = await append(db, thread, [request])
    return message


async def delete_message(db: ProjectSession, thread_id: str, message_id: str) -> None:
    await lock(db, thread_id)
    await messages.delete(db, thread_id, message_id)


async def append(
    db: ProjectSession, thread: Thread, requests: Sequence[CreateMessage]
) -> tuple[Thread, Message]:
    """Adds messages to a locked thread, and their attachments to its tools. Returns the last."""
    last = await messages.add_from_caller(db, thread.id, requests)
    attachments = [each for request in requests for each in request.attachments or []]
    await files.require(db, (each.file_id for each in attachments))

    def attached_to(kind: str) -> list[str]:
        return [a.file_id for a in attachments if any(t.type == kind for t in a.tools or [])]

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
            store = InlineVectorStore.model_construct(file_ids=for_search)
            changes["vector_store_id"] = await vector_stores.create_inline(
                db, store, THREAD_STORE_DAYS
            )
    return await THREADS.update(db, thread.id, changes) if changes else thread, last
