"""/v1/threads/{thread_id}/runs"""

from dataclasses import replace
from typing import Annotated, Any

from fastapi import Query

from threadwell.api.assistants.routing import AssistantsRoute
from threadwell.api.assistants.shapes.runs import (
    CreateRun,
    CreateThreadAndRun,
    ListedRunObject,
    RunObject,
    RunsQuery,
    SubmitToolOutputs,
    run_object,
)
from threadwell.api.assistants.shapes.steps import IncludeQuery, RunQuery, step_object
from threadwell.api.assistants.shapes.threads import CreateThread, thread_object
from threadwell.api.assistants.stream.narrator import Narrator
from threadwell.api.assistants.stream.run_stream import RunStream, announcement, rejoined
from threadwell.api.assistants.v1.detection import is_v1
from threadwell.api.http import mcp_servers
from threadwell.api.http.caller import Caller, CallerContext
from threadwell.api.http.finding import FoundObject, find_runs, found_object
from threadwell.api.http.openapi import event_stream
from threadwell.api.http.polling import poll
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import ListObject, ModifyMetadata, list_object
from threadwell.api.http.traces import traced
from threadwell.records.paging import PageQuery
from threadwell.records.rows import Run
from threadwell.resources import runs
from threadwell.resources.threads import THREADS

router = new_router("Runs", route_class=AssistantsRoute)

Include = Annotated[IncludeQuery, Query()]

_RUN_OR_STREAM: dict[str, Any] = {
    "response_model": RunObject,
    "responses": {200: {"content": event_stream("StreamEvent")}},
}


@router.post("/threads/runs", **_RUN_OR_STREAM)
async def create_thread_and_run(
    caller: Caller, body: CreateThreadAndRun, include: Include
) -> RunObject | RunStream:
    await caller.require_budget()
    await mcp_servers.check(caller, body.tools)
    new_thread = (body.thread or CreateThread()).command()
    thread, run = await runs.create_with_thread(
        caller.db, new_thread, body.command(), _terms(caller, body.stream)
    )
    _log_under(caller, run)
    if not body.stream:
        return run_object(run)
    opening = [("thread.created", thread_object(thread, retrieved=True)), *announcement(run)]
    return RunStream(caller, Narrator(run, hit_text=include.hit_text), opening)


@router.post("/threads/{thread_id}/runs", **_RUN_OR_STREAM)
async def create_run(
    caller: Caller, thread_id: str, body: CreateRun, include: Include
) -> RunObject | RunStream:
    await caller.require_budget()
    await mcp_servers.check(caller, body.tools)
    messages = [message.command() for message in body.additional_messages or []]
    run = await runs.create(
        caller.db, thread_id, messages, body.command(), _terms(caller, body.stream)
    )
    _log_under(caller, run)
    if not body.stream:
        return run_object(run)
    return RunStream(caller, Narrator(run, hit_text=include.hit_text), announcement(run))


@router.get("/threads/{thread_id}/runs/{run_id}", **_RUN_OR_STREAM)
async def get_run(
    caller: Caller, thread_id: str, run_id: str, query: Annotated[RunQuery, Query()]
) -> RunObject | RunStream:
    if query.stream:
        run = await runs.get(caller.db, thread_id, run_id)
        return rejoined(caller, run, hit_text=query.hit_text)
    run = await poll(
        caller, run_id, lambda: runs.get(caller.db, thread_id, run_id), lambda run: run.is_settled
    )
    return run_object(run)


@router.get("/threads/{thread_id}/runs")
async def list_runs(
    caller: Caller, thread_id: str, query: Annotated[PageQuery, Query()]
) -> ListObject[RunObject]:
    await THREADS.get(caller.db, thread_id)
    page, has_more = await runs.PLAIN_RUNS.page(caller.db, query, thread_id=thread_id)
    return list_object([run_object(run) for run in page], has_more)


@router.get("/runs")
async def find_project_runs(
    caller: Caller, query: Annotated[RunsQuery, Query()]
) -> FoundObject[ListedRunObject]:
    """The runs of every thread."""
    among = replace(runs.PLAIN_RUNS, parent=None)
    page, has_more = await find_runs(caller, among, query, query.wanted())
    rows = [{**run_object(run), "preview": preview} for run, preview in page]
    return await found_object(caller, query, rows, has_more)


@router.post("/threads/{thread_id}/runs/{run_id}")
async def modify_run(
    caller: Caller, thread_id: str, run_id: str, body: ModifyMetadata
) -> RunObject:
    return run_object(await runs.modify(caller.db, thread_id, run_id, body.metadata))


@router.post("/threads/{thread_id}/runs/{run_id}/cancel")
async def cancel_run(caller: Caller, thread_id: str, run_id: str) -> RunObject:
    run, has_ended = await runs.cancel(caller.db, thread_id, run_id)
    if has_ended:
        caller.db.after_commit(caller.services.metrics.runs.labels("cancelled").inc)
    return run_object(run)


@router.post("/threads/{thread_id}/runs/{run_id}/submit_tool_outputs", **_RUN_OR_STREAM)
async def submit_tool_outputs(
    caller: Caller, thread_id: str, run_id: str, body: SubmitToolOutputs, include: Include
) -> RunObject | RunStream:
    listener = _listener(caller, body.stream)
    outputs = [(each.tool_call_id, each.output or "") for each in body.tool_outputs]
    run, step = await runs.submit_tool_outputs(caller.db, thread_id, run_id, outputs, listener)
    traced(caller, run.manner.get("trace"))
    if not body.stream:
        return run_object(run)
    opening = [
        ("thread.run.step.completed", step_object(step, run, hit_text=include.hit_text)),
        ("thread.run.queued", run_object(run)),
    ]
    narrator = Narrator(run, told_through=step.seq, hit_text=include.hit_text)
    return RunStream(caller, narrator, opening)


def _terms(caller: CallerContext, stream: bool | None) -> runs.Terms:
    settings, in_v1 = caller.services.settings, is_v1(caller.request.scope)
    return runs.Terms(
        key_id=caller.key.id,
        ttl_seconds=settings.run_ttl_seconds,
        max_open_runs=caller.project.max_open_runs or settings.project_open_runs,
        listener=_listener(caller, stream),
        worker=caller.executor,
        short_documents_whole=in_v1,
        may_be_unprompted=in_v1,
        manner=traced(caller),
    )


def _listener(caller: CallerContext, stream: bool | None) -> str | None:
    return caller.services.database.bus.address if stream else None


def _log_under(caller: CallerContext, run: Run) -> None:
    caller.request.scope["log_fields"] = {"run_id": run.id}
