"""/v1/responses"""

from typing import Annotated, Any

import orjson
from fastapi import Query, Response

from threadwell.api.http.caller import Caller, CallerContext
from threadwell.api.http.finding import FoundObject, find_runs, found_object
from threadwell.api.http.openapi import event_stream
from threadwell.api.http.replies import JsonReply
from threadwell.api.http.routing import new_router, only_reads
from threadwell.api.http.shapes import DeletedObject, ListObject, deleted_object, epoch
from threadwell.api.responses.execution import Execution, shown
from threadwell.api.responses.items import finding
from threadwell.api.responses.items.lookups import Lookups
from threadwell.api.responses.items.showing import message_item, output_of
from threadwell.api.responses.replies import ResponseStream, outcome_of, reply_to
from threadwell.api.responses.routing import ResponsesRoute
from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.shapes.listing import ListedResponseObject, ResponsesQuery
from threadwell.api.responses.shapes.requests import (
    CreateResponse,
    ItemsQuery,
    ResponseQuery,
)
from threadwell.api.responses.shapes.responses import (
    CompactionObject,
    ResponseObject,
    TokenCountObject,
    echo_of,
    response_object,
    status_of,
    usage_object,
)
from threadwell.api.responses.starting import Order, start
from threadwell.errors import InvalidRequest
from threadwell.records.rows import Message, Run
from threadwell.resources import exchanges, items, steps
from threadwell.resources.collection import MAX_PAGE_BYTES
from threadwell.resources.exchanges import EXCHANGES

_PAGE = 256
_LISTED_AT_ONCE = 10
_WITH_IMAGES = ["message.input_image.image_url"]

router = new_router("Responses", route_class=ResponsesRoute)

_RESPONSE_OR_STREAM: dict[str, Any] = {
    "response_model": ResponseObject,
    "responses": {200: {"content": event_stream("ResponseEvent")}},
}


@router.post("/responses", **_RESPONSE_OR_STREAM)
async def create_response(caller: Caller, body: CreateResponse) -> Response:
    execution = await start(caller, Order(body, is_heard=bool(body.stream)))
    return reply_to(caller, execution, stream=bool(body.stream))


@router.post("/responses/compact", response_model=CompactionObject)
async def compact_response(caller: Caller, body: CreateResponse) -> Response:
    """Returns the user's messages and a summary of the rest, to be sent as the next input."""
    async with caller.db:
        execution = await start(caller, Order(body, "summarise"))
    progress, lookups = await outcome_of(caller, execution), Lookups(caller, _WITH_IMAGES)
    kept = await _user_messages(execution)
    await lookups.load(kept)
    compaction: CompactionObject = {
        "id": progress.run.id,
        "object": "response.compaction",
        "created_at": epoch(progress.run.created_at),
        "output": [*(message_item(each, lookups) for each in kept), *output_of(progress, lookups)],
        "usage": usage_object(progress.run.usage),
    }
    return JsonReply(compaction)  # So that no `Idempotency-Key` keeps it.


@router.post("/responses/input_tokens")
@only_reads
async def count_input_tokens(caller: Caller, body: CreateResponse) -> TokenCountObject:
    async with caller.db:
        execution = await start(caller, Order(body, "count"))
    count = await caller.executor.count_tokens(execution.journal, execution.run)
    return {"object": "response.input_tokens", "input_tokens": count}


@router.get("/responses")
async def list_responses(
    caller: Caller, query: Annotated[ResponsesQuery, Query()]
) -> FoundObject[ListedResponseObject]:
    page, has_more = await find_runs(caller, EXCHANGES, query, query.wanted())
    order = -1 if query.is_backwards else 1  # What is left out is furthest from the cursor.
    rows = await _listed(caller, page[::order])
    return await found_object(caller, query, rows[::order], has_more or len(rows) < len(page))


@router.get("/responses/{response_id}", **_RESPONSE_OR_STREAM)
async def get_response(
    caller: Caller, response_id: str, query: Annotated[ResponseQuery, Query()]
) -> ResponseObject | Response:
    run = await EXCHANGES.get(caller.db, response_id)
    if not query.stream:
        return await _shown(caller, run, query.included)
    if not echo_of(run)["settings"]["background"]:
        message = "Only a background response can be streamed again. Retrieve this one whole."
        raise InvalidRequest(message, param="stream")
    execution = Execution.rejoined(caller, run)
    return ResponseStream(caller, execution, query.included, query.starting_after)


@router.delete("/responses/{response_id}")
async def delete_response(caller: Caller, response_id: str) -> DeletedObject:
    await exchanges.delete(caller.db, response_id)
    return deleted_object(response_id, "response.deleted")


@router.post("/responses/{response_id}/cancel")
async def cancel_response(caller: Caller, response_id: str) -> ResponseObject:
    run = await exchanges.cancel(caller.db, response_id, caller.services.metrics)
    if run.has_ended and run.status != "cancelled":
        raise InvalidRequest(f"Cannot cancel a response that is {status_of(run)}.")
    return response_object(run, [])


@router.get("/responses/{response_id}/input_items")
async def list_input_items(
    caller: Caller, response_id: str, query: Annotated[ItemsQuery, Query()]
) -> ListObject[Wire]:
    run = await EXCHANGES.get(caller.db, response_id)
    return await finding.listed(caller, await items.before(caller.db, run), query)


async def _listed(caller: CallerContext, page: list[tuple[Run, str | None]]) -> list[Wire]:
    """As many as a page's bytes allow. Outputs and their pictures are not weighed with the runs."""
    rows: list[Wire] = []
    size = 0
    for first in range(0, len(page), _LISTED_AT_ONCE):
        some = page[first : first + _LISTED_AT_ONCE]
        progresses = await steps.progress_of_each(caller.db, [run for run, _ in some])
        for (run, preview), progress in zip(some, progresses, strict=True):
            response = await shown(progress, Lookups(caller, echo_of(run)["include"], run))
            size += len(orjson.dumps(response))
            if rows and size > MAX_PAGE_BYTES:
                return rows
            rows.append({**response, "preview": preview})
    return rows


async def _shown(caller: Caller, run: Run, include: list[str]) -> ResponseObject:
    lookups = Lookups(caller, [*echo_of(run)["include"], *include], run)
    return await shown(await steps.progress_of(caller.db, run), lookups)


async def _user_messages(execution: Execution) -> list[Message]:
    """As the model read them, so a file comes back as its text."""
    reader, read = execution.journal.history(execution.run), []
    while reader.has_more:
        read += await reader.for_prompt(_PAGE)
    messages = (each for each in reversed(read) if isinstance(each, Message))
    return [
        each for each in messages if each.role == "user" and "summary" not in (each.extra or {})
    ]
