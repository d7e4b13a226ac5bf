"""/v1/threads/{thread_id}/messages"""

from typing import Annotated

from fastapi import Query

from threadwell.api.assistants.routing import AssistantsRoute
from threadwell.api.assistants.shapes.messages import (
    CreateMessage,
    MessageObject,
    MessageQuery,
    message_object,
)
from threadwell.api.http.caller import Caller
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import (
    DeletedObject,
    ListObject,
    ModifyMetadata,
    deleted_object,
    list_object,
)
from threadwell.resources import messages, runs, threads
from threadwell.resources.messages import DIALOGUE
from threadwell.resources.threads import THREADS

router = new_router("Messages", route_class=AssistantsRoute)


@router.post("/threads/{thread_id}/messages")
async def create_message(caller: Caller, thread_id: str, body: CreateMessage) -> MessageObject:
    return message_object(await threads.add_message(caller.db, thread_id, body.command()))


@router.get("/threads/{thread_id}/messages")
async def list_messages(
    caller: Caller, thread_id: str, query: Annotated[MessageQuery, Query()]
) -> ListObject[MessageObject]:
    if run_id := query.run_id or None:
        await runs.get(caller.db, thread_id, run_id)
    else:
        await THREADS.get(caller.db, thread_id)
    page, has_more = await DIALOGUE.page(caller.db, query, thread_id=thread_id, run_id=run_id)
    return list_object([message_object(message) for message in page], has_more)


@router.get("/threads/{thread_id}/messages/{message_id}")
async def get_message(caller: Caller, thread_id: str, message_id: str) -> MessageObject:
    await THREADS.get(caller.db, thread_id)
    return message_object(await DIALOGUE.get(caller.db, message_id, thread_id=thread_id))


@router.post("/threads/{thread_id}/messages/{message_id}")
async def modify_message(
    caller: Caller, thread_id: str, message_id: str, body: ModifyMetadata
) -> MessageObject:
    await THREADS.get(caller.db, thread_id)
    return message_object(await messages.modify(caller.db, thread_id, message_id, body.metadata))


@router.delete("/threads/{thread_id}/messages/{message_id}")
async def delete_message(caller: Caller, thread_id: str, message_id: str) -> DeletedObject:
    await threads.delete_message(caller.db, thread_id, message_id)
    return deleted_object(message_id, "thread.message.deleted")
