"""Finds and lists stored items by their ids."""

from collections.abc import Sequence
from dataclasses import replace

from threadwell.api.http.caller import CallerContext
from threadwell.api.http.shapes import ListObject, list_object
from threadwell.api.responses.items import ids
from threadwell.api.responses.items.intake import Intake
from threadwell.api.responses.items.lookups import Lookups
from threadwell.api.responses.items.showing import items_of
from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.shapes.requests import ItemsQuery
from threadwell.errors import NotFound
from threadwell.records.parts import text_part
from threadwell.records.rows import Message, Step
from threadwell.resources import items
from threadwell.resources.items import Listing
from threadwell.storage.database import ProjectSession


def missing(item_id: str, param: str | None = None) -> NotFound:
    return NotFound(f"No item found with id '{item_id}'", param=param)


async def stored_items(
    caller: CallerContext, item_ids: Sequence[str], intake: Intake
) -> dict[str, Message | Wire]:
    """Those that the project has anywhere, each ready to be copied into another history."""
    if not item_ids:
        return {}
    db, lookups = caller.statements, Lookups(caller, ["code_interpreter_call.outputs"])
    intake.require_room(await items.weight_of(db, *_names(item_ids)))
    records = await _records(db, item_ids, None)
    await lookups.load(records)
    found: dict[str, Message | Wire] = {}
    for record in records:
        for item in items_of(record, lookups):
            found[item["id"]] = (
                await _copy(db, record, item) if isinstance(record, Message) else item
            )
    return found


async def holds_any(caller: CallerContext, listing: Listing, item_ids: Sequence[str]) -> bool:
    records, lookups = await _records(caller.db, item_ids, listing), Lookups(caller, [])
    held = {item["id"] for record in records for item in items_of(record, lookups)}
    return not held.isdisjoint(item_ids)


async def holder_of(
    db: ProjectSession, listing: Listing, item_id: str, lookups: Lookups, *, newest: bool = True
) -> tuple[Message | Step, Wire] | None:
    """A caller may have given several items one id."""
    records = await _records(db, [item_id], listing)
    for record in reversed(records) if newest else records:
        await lookups.load([record])
        for item in items_of(record, lookups):
            if item["id"] == item_id:
                return record, item
    return None


async def listed(caller: CallerContext, listing: Listing, query: ItemsQuery) -> ListObject[Wire]:
    db, lookups = caller.db, Lookups(caller, query.included)
    ascending, start = query.order == "asc", None

    def in_order(record: Message | Step) -> list[Wire]:
        return list(items_of(record, lookups))[:: 1 if ascending else -1]

    shown: list[Wire] = []
    if query.after:
        if not (held := await holder_of(db, listing, query.after, lookups, newest=ascending)):
            raise missing(query.after, "after")
        start, beside = held[0].seq, in_order(held[0])
        shown = beside[[item["id"] for item in beside].index(query.after) + 1 :]
    records, has_more = await items.page(db, listing, start, query.limit, ascending=ascending)
    await lookups.load(records)
    shown += (item for record in records for item in in_order(record))
    return list_object(shown[: query.limit], has_more or len(shown) > query.limit)


async def _records(
    db: ProjectSession, item_ids: Sequence[str], listing: Listing | None
) -> list[Message | Step]:
    return await items.find(db, *_names(item_ids), listing)


def _names(item_ids: Sequence[str]) -> tuple[Sequence[str], Sequence[str], Sequence[str]]:
    """The messages' ids, the aliases and the steps' ids that these may stand for."""
    step_ids = list(filter(None, map(ids.step_id_in, item_ids)))
    return list(map(ids.message_id_in, item_ids)), item_ids, step_ids


async def _copy(db: ProjectSession, message: Message, item: Wire) -> Message:
    """An answer is copied as it was shown, since its markers and quotes belong to its own run."""
    if message.role == "assistant":
        content = [text_part(part["text"]) for part in item["content"]]
        return replace(message, content=list(content), extra=None)
    if message.role == "reasoning" and message.run_id:
        return replace(message, extra={"thought": await items.thought_after(db, message)})
    return message
