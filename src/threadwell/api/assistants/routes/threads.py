"""/v1/threads"""

from functools import partial
from typing import Annotated

from fastapi import Query

from threadwell.api.assistants.routing import AssistantsRoute
from threadwell.api.assistants.shapes.threads import (
    CreateThread,
    ListedThreadObject,
    ModifyThread,
    ThreadObject,
    thread_object,
)
from threadwell.api.assistants.shapes.tools import resource_changes
from threadwell.api.http.caller import Caller
from threadwell.api.http.finding import FoundObject, SearchQuery, find_threads
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import DeletedObject, deleted_object
from threadwell.resources import threads
from threadwell.resources.threads import THREADS

router = new_router("Threads", route_class=AssistantsRoute)


@router.post("/threads")
async def create_thread(caller: Caller, body: CreateThread) -> ThreadObject:
    return thread_object(await threads.create(caller.db, body.command()))


@router.get("/threads")
async def list_threads(
    caller: Caller, query: Annotated[SearchQuery, Query()]
) -> FoundObject[ListedThreadObject]:
    """Also takes `metadata[KEY]=VALUE`, for any number of keys."""
    return await find_threads(caller, THREADS, query, partial(thread_object, retrieved=True))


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
