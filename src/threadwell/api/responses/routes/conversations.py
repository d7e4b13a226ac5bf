"""/v1/conversations. Any thread is one."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import Query

from threadwell.api.http.caller import Caller, CallerContext
from threadwell.api.http.finding import FoundObject, SearchQuery, find_threads
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import DeletedObject, ListObject, deleted_object, list_object
from threadwell.api.responses.items import finding, ids
from threadwell.api.responses.items.lookups import Lookups
from threadwell.api.responses.items.reading import ItemReader
from threadwell.api.responses.items.showing import message_item
from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.shapes.conversations import (
    ConversationObject,
    CreateConversation,
    CreateItems,
    ListedConversationObject,
    ModifyConversation,
    conversation_object,
)
from threadwell.api.responses.shapes.input_items import AnyItem
from threadwell.api.responses.shapes.requests import IncludeQuery, ItemsQuery
from threadwell.errors import InvalidRequest
from threadwell.ids import new_hex_id
from threadwell.records.rows import Message
from threadwell.resources import exchanges, items, messages, threads
from threadwell.resources.exchanges import CONVERSATIONS
from threadwell.resources.items import Listing
from threadwell.resources.messages import NewMessage
from threadwell.resources.threads import NewThread
from threadwell.resources.tool_resources import ResourceChanges

router = new_router("Conversations")

Include = Annotated[IncludeQuery, Query()]

_ITEMS = "/conversations/{conversation_id}/items"
_CHECKED_PREFIXES = ("message", "reasoning", "function_call")


@router.post("/conversations")
async def create_conversation(caller: Caller, body: CreateConversation) -> ConversationObject:
    new = await _read(caller, body.items or [])
    thread = await threads.create(
        caller.db, NewThread(metadata=body.metadata, id=new_hex_id("conv_", 48))
    )
    await messages.append(caller.db, thread.id, new)
    return conversation_object(thread)


@router.get("/conversations")
async def list_conversations(
    caller: Caller, query: Annotated[SearchQuery, Query()]
) -> FoundObject[ListedConversationObject]:
    """Also takes `metadata[KEY]=VALUE`, for any number of keys."""
    return await find_threads(caller, CONVERSATIONS, query, conversation_object)


@router.get("/conversations/{conversation_id}")
async def get_conversation(caller: Caller, conversation_id: str) -> ConversationObject:
    return conversation_object(await CONVERSATIONS.get(caller.db, conversation_id))


@router.post("/conversations/{conversation_id}")
async def modify_conversation(
    caller: Caller, conversation_id: str, body: ModifyConversation
) -> ConversationObject:
    await CONVERSATIONS.get(caller.db, conversation_id)
    thread = await threads.modify(caller.db, conversation_id, ResourceChanges(), body.metadata)
    return conversation_object(thread)


@router.delete("/conversations/{conversation_id}")
async def delete_conversation(caller: Caller, conversation_id: str) -> DeletedObject:
    await CONVERSATIONS.get(caller.db, conversation_id)
    await threads.delete(caller.db, conversation_id)
    return deleted_object(conversation_id, "conversation.deleted")


@router.post(_ITEMS)
async def create_conversation_items(
    caller: Caller, conversation_id: str, body: CreateItems, query: Include
) -> ListObject[Wire]:
    new = await _read(caller, body.items)
    await exchanges.lock_idle(caller.db, conversation_id)
    if await finding.holds_any(
        caller, Listing.of(conversation_id), [each.alias for each in new if each.alias]
    ):
        raise InvalidRequest(
            "Item already in conversation", param="items", code="item_already_in_conversation"
        )
    added = await messages.append(caller.db, conversation_id, new)
    caller.reply_owners += [conversation_id, *(message.id for message in added)]
    lookups = Lookups(caller, query.included)
    await lookups.load(added)
    return list_object([message_item(message, lookups) for message in added], False)


@router.get(_ITEMS)
async def list_conversation_items(
    caller: Caller, conversation_id: str, query: Annotated[ItemsQuery, Query()]
) -> ListObject[Wire]:
    await CONVERSATIONS.get(caller.db, conversation_id)
    return await finding.listed(caller, Listing.of(conversation_id), query)


@router.get(_ITEMS + "/{item_id}")
async def get_conversation_item(
    caller: Caller, conversation_id: str, item_id: str, query: Include
) -> Wire:
    await CONVERSATIONS.get(caller.db, conversation_id)
    lookups = Lookups(caller, query.included)
    if held := await finding.holder_of(caller.db, Listing.of(conversation_id), item_id, lookups):
        return held[1]
    raise finding.missing(item_id)


@router.delete(_ITEMS + "/{item_id}")
async def delete_conversation_item(
    caller: Caller, conversation_id: str, item_id: str
) -> ConversationObject:
    db, thread = caller.db, await exchanges.lock_idle(caller.db, conversation_id)
    if not (
        held := await finding.holder_of(db, Listing.of(thread.id), item_id, Lookups(caller, []))
    ):
        raise finding.missing(item_id)
    record, item = held
    if isinstance(record, Message):
        await items.delete_message(db, record)
    elif call := ids.call_in(item_id, record):
        await items.delete_call(db, record, call, only_output=item["type"].endswith("_output"))
    return conversation_object(thread)


async def _read(caller: CallerContext, given: Sequence[AnyItem]) -> list[NewMessage]:
    for index, item in enumerate(given):
        if item.id and item.type in _CHECKED_PREFIXES:
            prefix, param = ids.PREFIXES[item.type], f"items[{index}].id"
            if not item.id.startswith(prefix):
                message = (
                    f"Invalid '{param}': '{item.id}'. Expected an ID that begins with '{prefix}'."
                )
                raise InvalidRequest(message, param=param, code="invalid_value")
    return await ItemReader(caller, "items").read(given, by_id=True)
