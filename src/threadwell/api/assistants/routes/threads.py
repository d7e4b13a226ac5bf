"""/v1/threads"""

from typing import Annotated

from fastapi import Query

from threadwell.api.assistants.routing import AssistantsRoute
from threadwell.api.assistants.shapes.threads import (
    CreateThread,
    ModifyThread,
    ThreadObject,
    thread_object,
)
from threadwell.api.assistants.shapes.tools import resource_changes
from threadwell.api.http.caller import Caller
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import DeletedObject, ListObject, deleted_object, list_object
from threadwell.records.paging import PageQuery
from threadwell.resources import threads
from threadwell.resources.threads import THREADS

router = new_router("Threads", route_class=AssistantsRoute)


@router.post("/threads")
async def create_thread(caller: Caller, body: CreateThread) -> ThreadObject:
    return thread_object(await threads.create(caller.db, body.command()))


@router.get("/threads")
async def list_threads(
    caller: Caller, query: Annotated[PageQuery, Query()]
) -> ListObject[ThreadObject]:
    page, has_more = await THREADS.page(caller.db, query)
    return list_object([thread_object(thread, retrieved=True) for thread in page], has_more)


@router.get("/threads/{thread_id}")
async def get_thread(caller: Caller, thread_id: str) -> ThreadObject:
    return thread_object(await THREADS.get(caller.db, thread_id), retrieved=True)


@router.post("/threads/{thread_id}")
async def modify_thread(caller: Caller, thread_id: str, body: ModifyThread) -> ThreadObject:
    resources = resource_changes(body.tool_resources)
    return thread_object(await threads.modify(caller.db, thread_id, resources, body.metadata))


@router.delete("/threads/{thread_id}")
async def delete_thread(caller: Caller, thread_id: str) -> DeletedObject:
    await threads.delete(caller.db, thread_id)
    return deleted_object(thread_id, "thread.deleted")
