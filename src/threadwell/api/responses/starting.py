"""Turns a request into a run: stored and queued, or held in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from threadwell.api.http import mcp_servers
from threadwell.api.http.caller import CallerContext
from threadwell.api.http.traces import traced
from threadwell.api.responses import sandboxes, settings, stored_prompts
from threadwell.api.responses.execution import Execution
from threadwell.api.responses.items import mcp
from threadwell.api.responses.items.reading import ItemReader
from threadwell.api.responses.offer import Offer
from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.shapes.input_items import CompactionTrigger
from threadwell.api.responses.shapes.requests import CreateResponse
from threadwell.api.responses.shapes.responses import Echo, echo_of
from threadwell.api.responses.shapes.tools import McpServer
from threadwell.errors import InvalidRequest
from threadwell.ids import new_hex_id
from threadwell.records.rows import Message, Step
from threadwell.resources import (
    approvals,
    call_pairs,
    exchanges,
    mcp_access,
    messages,
    open_runs,
    strict_functions,
    vector_stores,
)
from threadwell.resources.assistants import ASSISTANTS
from threadwell.resources.exchanges import Past
from threadwell.resources.journal import StoredJournal
from threadwell.resources.memory_journal import MemoryJournal
from threadwell.resources.messages import NewMessage
from threadwell.resources.metadata import merged_metadata

# To `prepare` is to take the input and write nothing.
Purpose = Literal["answer", "prepare", "summarise", "count"]

_BACKGROUND_SECONDS = 3600


@dataclass(frozen=True, slots=True)
class Order:
    request: CreateResponse
    purpose: Purpose = "answer"
    is_heard: bool = False  # Whether the caller listens to it as it is written.
    previous: MemoryJournal | None = None  # An unstored response that its connection remembers.


async def start(caller: CallerContext, order: Order) -> Execution:
    """Uses the caller's transaction, which must commit before the execution is attended."""
    if order.purpose in ("answer", "summarise"):
        await caller.require_budget()
    await mcp_servers.check(caller, order.request.tools)
    request = await stored_prompts.applied(caller.statements, order.request)
    _check(request, order.purpose)
    items = [item for item in request.items if not isinstance(item, CompactionTrigger)]
    purpose = order.purpose if len(items) == len(request.items) else "summarise"
    inputs = await ItemReader(caller, "input").read(items)
    given = Offer()
    given.add([*(tool.as_sent() for tool in request.tools or []), *_declared_in(inputs)])
    await strict_functions.check(caller.project.id, given.tools, "tools[{}].parameters")

    stores = request.store is not False and order.purpose in ("answer", "prepare")
    db = caller.db
    if order.previous and not stores:
        past = order.previous.as_past()
    else:
        past = await exchanges.past(
            db, request.conversation_id, request.previous_response_id, stores
        )
    recent = await call_pairs.recent_for(db, past, inputs)
    if order.purpose == "answer":
        mcp.check_answers([*recent, *inputs])
        call_pairs.check(recent, inputs)

    values = await _run_values(caller, order, request, past, recent, inputs)
    # A conversation's answers may have been added to it beforehand.
    if due := approvals.due([*recent, *inputs], 0 if past.own_thread_id else len(recent)):
        values["manner"]["approved"] = due
    if purpose == "summarise":
        values["manner"]["summarises_only"] = "all" if order.purpose == "answer" else "beside"
    return await _execution(caller, order, past, inputs, values, stores=stores)


def _check(request: CreateResponse, purpose: Purpose) -> None:
    if not request.model and purpose != "count":
        raise _missing("model")
    has_past = request.previous_response_id or request.conversation_id
    says_nothing = request.input is None or not (request.input or request.instructions)
    if says_nothing and not (has_past or request.prompt or purpose != "answer"):
        raise _missing("input")
    if request.previous_response_id and request.conversation_id:
        raise InvalidRequest(
            "Mutually exclusive parameters: provide only one of 'previous_response_id' or "
            "'conversation'.",
            code="mutually_exclusive_parameters",
        )
    if request.background and request.store is False:
        raise InvalidRequest("A background response must be stored.", param="store")


def _missing(param: str) -> InvalidRequest:
    message = f"Missing required parameter: '{param}'."
    return InvalidRequest(message, param=param, code="missing_required_parameter")


def _declared_in(records: Sequence[NewMessage | Message | Step]) -> list[Wire]:
    messages = (record for record in records if not isinstance(record, Step))
    labels = ((message.extra or {}).get("label", {}) for message in messages)
    declaring = ("additional_tools", "tool_search_output")
    return [tool for label in labels if label.get("type") in declaring for tool in label["tools"]]


async def _run_values(
    caller: CallerContext,
    order: Order,
    request: CreateResponse,
    past: Past,
    recent: Sequence[Message | Step],
    inputs: Sequence[NewMessage],
) -> dict[str, Any]:
    carried = echo_of(past.run)["declared"] if past.run else []
    declared = _distinct([*carried, *_declared_in([*recent, *inputs])])
    offer = Offer(caller.services.settings.tools_without_a_service)
    given = (tool.as_sent() for tool in request.tools or [] if not isinstance(tool, McpServer))
    offer.add([*declared, *given])
    offer.servers = await _servers(caller, request)
    tools, choice = offer.for_run(request.tool_choice)
    store_ids = offer.search["vector_store_ids"] if offer.search else []
    for store_id in store_ids:
        await vector_stores.require(caller.db, store_id)
    shown = settings.settings_object(request, declared)
    code = offer.code if order.purpose == "answer" else None
    return {
        "id": new_hex_id("resp_", 48),
        "assistant_id": request.prompt.id if request.prompt else None,
        "api_key_id": caller.key.id,
        "model": request.model or "",
        "instructions": "\n\n".join(filter(None, [request.instructions, offer.note])) or None,
        "tools": tools,
        "tool_choice": choice,
        "parallel_tool_calls": request.parallel_tool_calls,
        "temperature": request.temperature,
        "top_p": request.top_p,
        "reasoning_effort": request.reasoning.effort if request.reasoning else None,
        "response_format": settings.response_format(request),
        "max_completion_tokens": request.max_output_tokens,
        "vector_store_ids": store_ids,
        "metadata": merged_metadata(request.metadata),
        "manner": settings.manner_of(request),
        "echo": Echo(settings=shown, include=request.included, declared=declared),
        **await sandboxes.for_run(caller.db, order.request, request, past, inputs, code),
    }


async def _servers(caller: CallerContext, request: CreateResponse) -> dict[str, Wire]:
    """A stored prompt's come masked, and take their secrets from its assistant."""
    given = {t.server_label: t for t in request.tools or [] if isinstance(t, McpServer)}
    prompt = (
        await ASSISTANTS.find(caller.db, request.prompt.id) if given and request.prompt else None
    )
    tools = [tool.filled_in() for tool in given.values()]
    sealed = await mcp_access.sealed(caller.db, tools, prompt.tools if prompt else [])
    return dict(zip(given, sealed, strict=True))


def _distinct(tools: Sequence[Wire]) -> list[Wire]:
    """A namespace may be declared again with other members, so only exact repeats go."""
    return list({repr(tool): tool for tool in tools}.values())


async def _execution(
    caller: CallerContext,
    order: Order,
    past: Past,
    inputs: Sequence[NewMessage],
    values: dict[str, Any],
    *,
    stores: bool,
) -> Execution:
    services, background = caller.services, bool(order.request.background)
    seconds = max(services.settings.run_ttl_seconds, _BACKGROUND_SECONDS * background)
    if order.purpose != "count":
        limit = caller.project.max_open_runs or services.settings.project_open_runs
        await open_runs.require_room(caller.db, limit)
    values["listener"] = (
        services.database.bus.address if order.is_heard and not background else None
    )
    if order.purpose != "count":
        values["manner"] |= traced(caller)
    values["status"] = "completed" if order.purpose == "prepare" else "queued"
    if not stores:
        await messages.check_images(caller.db, inputs)
        journal = MemoryJournal(services.database, past, inputs, values, seconds, caller.project.id)
        caller.until_sent.enter_context(open_runs.unstored(caller.project.id))
        return Execution(caller, journal.run, journal)
    run = await exchanges.start(caller.db, past, inputs, values, seconds, caller.executor)
    caller.request.scope["log_fields"] = {"run_id": run.id}
    # A caller that sent a key will ask again for the same response.
    ends_with_caller = not (background or "idempotency-key" in caller.request.headers)
    stored = StoredJournal(services.database, run.project_id)
    return Execution(caller, run, stored, ends_with_caller=ends_with_caller)
