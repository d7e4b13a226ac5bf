"""/v1/console: whole runs, for the playground's timeline. Not part of the public API.

They are here because they are in this view's shapes. So are responses, which no other route of
this view shows: the page then has one timeline for both.
"""

from typing import Annotated, Any

import orjson
from fastapi import Query
from typing_extensions import TypedDict

from threadwell.api.assistants.shapes.messages import message_object
from threadwell.api.assistants.shapes.runs import RunObject, run_object
from threadwell.api.assistants.shapes.steps import StepObject, step_object, visible_calls
from threadwell.api.http.caller import Caller
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import ListObject, list_object
from threadwell.records.paging import PageQuery
from threadwell.records.rows import Message, Run, Step
from threadwell.resources import exchanges, steps
from threadwell.resources.messages import HISTORY
from threadwell.resources.run_status import RUNS
from threadwell.resources.threads import THREADS
from threadwell.storage.database import ProjectSession

router = new_router("Playground", include_in_schema=False)


class TurnObject(TypedDict):
    id: str
    run: RunObject
    input: list[dict[str, Any]]  # What a response brought with it.
    has_earlier_input: bool
    steps: list[StepObject]
    messages: list[dict[str, Any]]


@router.get("/console/threads/{thread_id}/runs")
async def list_turns(
    caller: Caller, thread_id: str, query: Annotated[PageQuery, Query()]
) -> ListObject[TurnObject]:
    await THREADS.get(caller.db, thread_id)
    page, has_more = await RUNS.page(caller.db, query, thread_id=thread_id)
    return list_object([await _turn(caller.db, run) for run in page], has_more)


@router.get("/console/threads/{thread_id}/messages")
async def list_history(
    caller: Caller, thread_id: str, query: Annotated[PageQuery, Query()]
) -> ListObject[dict[str, Any]]:
    await THREADS.get(caller.db, thread_id)
    page, has_more = await HISTORY.page(caller.db, query, thread_id=thread_id)
    return list_object([_in_its_own_role(message) for message in page], has_more)


@router.get("/console/runs/{run_id}")
async def get_turn(caller: Caller, run_id: str) -> TurnObject:
    return await _turn(caller.db, await RUNS.get(caller.db, run_id))


async def _turn(db: ProjectSession, run: Run) -> TurnObject:
    progress = await steps.progress_of(db, run)
    given, has_earlier = await exchanges.newest_input(db, run)
    return {
        "id": run.id,
        "run": run_object(run),
        "input": [_in_its_own_role(message) for message in given],
        "has_earlier_input": has_earlier,
        "steps": [_with_pictures(step, run) for step in progress.steps],
        "messages": [_in_its_own_role(message) for message in progress.messages],
    }


def _with_pictures(step: Step, run: Run) -> StepObject:
    """A response keeps a generated picture in its call, where a run has a file."""
    shown = step_object(step, run, hit_text=True)
    calls: Any = shown["step_details"].get("tool_calls", [])
    for call, stored in zip(calls, visible_calls(step), strict=False):
        if encoded := stored["details"].get("image_base64"):
            builtin = call["builtin"]
            builtin["images"] = [f"data:image/{builtin['output_format']};base64,{encoded}"]
    return shown


def _in_its_own_role(message: Message) -> dict[str, Any]:
    shown: dict[str, Any] = {**message_object(message), "role": message.role}
    extra = message.extra or {}
    if call := extra.get("call"):
        shown["call"] = {key: call.get(key) for key in ("name", "arguments", "output")}
    elif message.role == "note":
        shown["item"] = orjson.dumps(extra.get("label")).decode()
    return shown
