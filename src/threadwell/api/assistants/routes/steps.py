"""/v1/threads/{thread_id}/runs/{run_id}/steps"""

from typing import Annotated

from fastapi import Query

from threadwell.api.assistants.routing import AssistantsRoute
from threadwell.api.assistants.shapes.steps import IncludeQuery, StepObject, StepQuery, step_object
from threadwell.api.http.caller import Caller
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import ListObject, list_object
from threadwell.resources import runs
from threadwell.resources.steps import STEPS

router = new_router("Run steps", route_class=AssistantsRoute)


@router.get("/threads/{thread_id}/runs/{run_id}/steps")
async def list_run_steps(
    caller: Caller, thread_id: str, run_id: str, query: Annotated[StepQuery, Query()]
) -> ListObject[StepObject]:
    run = await runs.get(caller.db, thread_id, run_id)
    page, has_more = await STEPS.page(caller.db, query, run_id=run_id)
    return list_object([step_object(step, run, hit_text=query.hit_text) for step in page], has_more)


@router.get("/threads/{thread_id}/runs/{run_id}/steps/{step_id}")
async def get_run_step(
    caller: Caller,
    thread_id: str,
    run_id: str,
    step_id: str,
    query: Annotated[IncludeQuery, Query()],
) -> StepObject:
    run = await runs.get(caller.db, thread_id, run_id)
    step = await STEPS.get(caller.db, step_id, run_id=run_id)
    return step_object(step, run, hit_text=query.hit_text)
