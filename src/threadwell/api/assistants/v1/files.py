"""The files of an assistant and of a message. v2 has no such routes, so they need no header."""

from typing import Annotated, Literal

from fastapi import Query
from typing_extensions import TypedDict

from threadwell.api.assistants.routing import AssistantsRoute
from threadwell.api.assistants.v1 import placement
from threadwell.api.assistants.v1.requests import MAX_ASSISTANT_FILES, CreateAssistantFile
from threadwell.api.http.caller import Caller, CallerContext
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import DeletedObject, ListObject, deleted_object, epoch, list_object
from threadwell.errors import InvalidRequest, NotFound
from threadwell.records.paging import PageQuery
from threadwell.records.rows import Assistant, File, Message
from threadwell.resources import file_sets, files
from threadwell.resources.assistants import ASSISTANTS
from threadwell.resources.files import FILES
from threadwell.resources.messages import DIALOGUE
from threadwell.resources.threads import THREADS

router = new_router("Assistant and message files (v1)", route_class=AssistantsRoute)


class AssistantFileObject(TypedDict):
    id: str
    object: Literal["assistant.file"]
    created_at: int
    assistant_id: str


class MessageFileObject(TypedDict):
    id: str
    object: Literal["thread.message.file"]
    created_at: int
    message_id: str


@router.post("/assistants/{assistant_id}/files")
async def create_assistant_file(
    caller: Caller, assistant_id: str, body: CreateAssistantFile
) -> AssistantFileObject:
    assistant = await placement.lock(caller.db, assistant_id)
    [file] = await files.require(caller.db, [body.file_id])
    held = await placement.files_of(caller.db, assistant)
    if file.id not in held:
        if len(held) >= MAX_ASSISTANT_FILES:
            message = f"An assistant holds at most {MAX_ASSISTANT_FILES} files. Remove one first."
            raise InvalidRequest(message, param="file_id")
        await placement.set_files(caller.db, assistant, [*held, file.id], assistant.tools)
    return _assistant_file(assistant, file)


@router.get("/assistants/{assistant_id}/files")
async def list_assistant_files(
    caller: Caller, assistant_id: str, query: Annotated[PageQuery, Query()]
) -> ListObject[AssistantFileObject]:
    assistant = await ASSISTANTS.get(caller.db, assistant_id)
    held = await placement.files_of(caller.db, assistant)
    page, has_more = await file_sets.page(caller.db, held, query)
    return list_object([_assistant_file(assistant, file) for file in page], has_more)


@router.get("/assistants/{assistant_id}/files/{file_id}")
async def get_assistant_file(
    caller: Caller, assistant_id: str, file_id: str
) -> AssistantFileObject:
    assistant = await ASSISTANTS.get(caller.db, assistant_id)
    if file_id not in await placement.files_of(caller.db, assistant):
        raise NotFound.of("assistant file", file_id)
    return _assistant_file(assistant, await FILES.get(caller.db, file_id))


@router.delete("/assistants/{assistant_id}/files/{file_id}")
async def delete_assistant_file(caller: Caller, assistant_id: str, file_id: str) -> DeletedObject:
    assistant = await placement.lock(caller.db, assistant_id)
    held = await placement.files_of(caller.db, assistant)
    if file_id not in held:
        raise NotFound.of("assistant file", file_id)
    held.remove(file_id)
    await placement.set_files(caller.db, assistant, held, assistant.tools)
    return deleted_object(file_id, "assistant.file.deleted")


@router.get("/threads/{thread_id}/messages/{message_id}/files")
async def list_message_files(
    caller: Caller, thread_id: str, message_id: str, query: Annotated[PageQuery, Query()]
) -> ListObject[MessageFileObject]:
    message, held = await _message_and_files(caller, thread_id, message_id)
    page, has_more = await file_sets.page(caller.db, held, query)
    return list_object([_message_file(message, file) for file in page], has_more)


@router.get("/threads/{thread_id}/messages/{message_id}/files/{file_id}")
async def get_message_file(
    caller: Caller, thread_id: str, message_id: str, file_id: str
) -> MessageFileObject:
    message, held = await _message_and_files(caller, thread_id, message_id)
    if file_id in held and (file := await FILES.find(caller.db, file_id)):
        return _message_file(message, file)
    raise NotFound.of("message file", file_id)


async def _message_and_files(
    caller: CallerContext, thread_id: str, message_id: str
) -> tuple[Message, list[str]]:
    await THREADS.get(caller.db, thread_id)
    message = await DIALOGUE.get(caller.db, message_id, thread_id=thread_id)
    return message, [each["file_id"] for each in message.attachments]


def _assistant_file(assistant: Assistant, file: File) -> AssistantFileObject:
    return {
        "id": file.id,
        "object": "assistant.file",
        # When it was attached is not stored. This is the earliest that it can have been.
        "created_at": epoch(max(assistant.created_at, file.created_at)),
        "assistant_id": assistant.id,
    }


def _message_file(message: Message, file: File) -> MessageFileObject:
    return {
        "id": file.id,
        "object": "thread.message.file",
        "created_at": epoch(message.created_at),
        "message_id": message.id,
    }
