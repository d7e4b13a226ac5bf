"""/v1/runs/{run_id}/why and /request, and the export of a thread. Each takes either API's ids."""

from typing import Annotated, Any, Literal

from fastapi import Query
from fastapi.responses import StreamingResponse

from threadwell.api.http.caller import Caller
from threadwell.api.http.downloads import attachment
from threadwell.api.http.routing import new_router
from threadwell.api.inspection import export
from threadwell.api.inspection.why import RequestObject, WhyObject, why_object
from threadwell.errors import InvalidRequest, NotFound
from threadwell.resources import kept_requests
from threadwell.resources.run_status import RUNS
from threadwell.resources.steps import STEPS
from threadwell.resources.threads import THREADS

router = new_router("Inspection")

_FORMATS = {
    "json": (export.as_json, "application/json", "json"),
    "markdown": (export.as_markdown, "text/markdown", "md"),
}
_EXPORT: dict[str, Any] = {
    "response_model": export.ExportObject,
    "responses": {200: {"content": {"text/markdown": {"schema": {"type": "string"}}}}},
}


@router.get("/runs/{run_id}/why")
async def explain_run(caller: Caller, run_id: str) -> WhyObject:
    """What each step of a run or a stored response asked of which model, and why it ended."""
    run = await RUNS.get(caller.db, run_id)
    steps = await STEPS.all(caller.db, run_id=run_id)
    kept = await kept_requests.numbers(caller.db, run_id)
    return why_object(run, steps, kept, bool(caller.services.settings.keep_requests_hours))


@router.get("/runs/{run_id}/request")
async def get_run_request(
    caller: Caller, run_id: str, number: Annotated[int | None, Query(ge=1, lt=2**31)] = None
) -> RequestObject:
    """A request to the model as it was sent. Without a number, the last that is kept."""
    await RUNS.get(caller.db, run_id)
    number = number or max(await kept_requests.numbers(caller.db, run_id), default=1)
    if body := await kept_requests.body_of(caller.db, run_id, number):
        return {"object": "run.request", "run_id": run_id, "number": number, "body": body}
    if not caller.services.settings.keep_requests_hours:
        raise InvalidRequest(
            "This server keeps no requests. Its operator can set THREADWELL_KEEP_REQUESTS_HOURS.",
            code="requests_not_kept",
        )
    raise NotFound(
        f"Request {number} of {run_id} is not kept. It was never made, it has expired, or it held "
        "something that has been deleted."
    )


@router.get("/conversations/{thread_id}/export", name="export_conversation", **_EXPORT)
@router.get("/threads/{thread_id}/export", **_EXPORT)
async def export_thread(
    caller: Caller, thread_id: str, format: Literal["json", "markdown"] = "json"
) -> StreamingResponse:
    thread = await THREADS.get(caller.db, thread_id)
    caller.until_sent.callback(caller.admission.exports.take(caller.project.id))
    write, media_type, extension = _FORMATS[format]
    return StreamingResponse(
        export.whole(caller.db, thread, write(caller.db, thread)),
        media_type=media_type,
        headers={"content-disposition": attachment(f"{thread.id}.{extension}")},
    )
