"""/v1/assistants"""

from typing import Annotated

from fastapi import Query

from threadwell.api.assistants.routing import AssistantsRoute
from threadwell.api.assistants.shapes.assistants import (
    AssistantObject,
    CreateAssistant,
    ModifyAssistant,
    assistant_object,
)
from threadwell.api.http import mcp_servers
from threadwell.api.http.caller import Caller
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import DeletedObject, ListObject, deleted_object, list_object
from threadwell.records.paging import PageQuery
from threadwell.resources import assistants
from threadwell.resources.assistants import ASSISTANTS

router = new_router("Assistants", route_class=AssistantsRoute)


@router.post("/assistants")
async def create_assistant(caller: Caller, body: CreateAssistant) -> AssistantObject:
    await mcp_servers.check(caller, body.tools)
    return assistant_object(await assistants.create(caller.db, body.id, body.command()), body)


@router.get("/assistants")
async def list_assistants(
    caller: Caller, query: Annotated[PageQuery, Query()]
) -> ListObject[AssistantObject]:
    page, has_more = await ASSISTANTS.page(caller.db, query)
    return list_object([assistant_object(assistant) for assistant in page], has_more)


@router.get("/assistants/{assistant_id}")
async def get_assistant(caller: Caller, assistant_id: str) -> AssistantObject:
    return assistant_object(await ASSISTANTS.get(caller.db, assistant_id))


@router.post("/assistants/{assistant_id}")
async def modify_assistant(
    caller: Caller, assistant_id: str, body: ModifyAssistant
) -> AssistantObject:
    await mcp_servers.check(caller, body.tools)
    return assistant_object(await assistants.modify(caller.db, assistant_id, body.command()), body)


@router.delete("/assistants/{assistant_id}")
async def delete_assistant(caller: Caller, assistant_id: str) -> DeletedObject:
    await assistants.delete(caller.db, assistant_id)
    return deleted_object(assistant_id, "assistant.deleted")
