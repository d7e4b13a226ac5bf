"""The routes whose v1 bodies can name files. Under v1 they are matched ahead of v2's."""

from starlette.routing import Match
from starlette.types import Scope

from threadwell.api.assistants.routes import messages, runs, threads
from threadwell.api.assistants.routing import AssistantsRoute
from threadwell.api.assistants.shapes.assistants import (
    AssistantObject,
    ModelChoices,
    assistant_object,
)
from threadwell.api.assistants.shapes.messages import MessageObject
from threadwell.api.assistants.shapes.runs import RunObject
from threadwell.api.assistants.shapes.steps import IncludeQuery
from threadwell.api.assistants.shapes.threads import ThreadObject
from threadwell.api.assistants.stream.run_stream import RunStream
from threadwell.api.assistants.v1 import placement
from threadwell.api.assistants.v1.detection import is_v1
from threadwell.api.assistants.v1.requests import (
    CreateAssistantV1,
    CreateMessageV1,
    CreateRunV1,
    CreateThreadAndRunV1,
    CreateThreadV1,
    ModifyAssistantV1,
)
from threadwell.api.http import mcp_servers
from threadwell.api.http.caller import Caller
from threadwell.api.http.routing import new_router
from threadwell.resources import assistants, strict_functions
from threadwell.resources.threads import lock as lock_thread


class _V1Route(AssistantsRoute):
    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        return super().matches(scope) if is_v1(scope) else (Match.NONE, {})


router = new_router("v1", route_class=_V1Route, include_in_schema=False)


@router.post("/assistants")
async def create_assistant(caller: Caller, body: CreateAssistantV1) -> AssistantObject:
    await mcp_servers.check(caller, body.tools)
    assistant = await assistants.create(caller.db, body.id, body.command())
    if body.file_ids:
        assistant = await placement.set_files(caller.db, assistant, body.file_ids, [])
    return assistant_object(assistant, body)


@router.post("/assistants/{assistant_id}")
async def modify_assistant(
    caller: Caller, assistant_id: str, body: ModifyAssistantV1
) -> AssistantObject:
    await mcp_servers.check(caller, body.tools)
    await _check_before_locking(caller, body)
    earlier = await placement.lock(caller.db, assistant_id)
    assistant = await assistants.modify(caller.db, assistant_id, body.command())
    if body.file_ids is not None or body.tools is not None:
        assistant = await placement.set_files(caller.db, assistant, body.file_ids, earlier.tools)
    return assistant_object(assistant, body)


@router.post("/threads")
async def create_thread(caller: Caller, body: CreateThreadV1) -> ThreadObject:
    await placement.attach_in_new_thread(caller.db, body, body.messages or [])
    return await threads.create_thread(caller, body)


@router.post("/threads/{thread_id}/messages")
async def create_message(caller: Caller, thread_id: str, body: CreateMessageV1) -> MessageObject:
    await placement.attach_in_thread(caller.db, thread_id, [body])
    return await messages.create_message(caller, thread_id, body)


@router.post("/threads/runs", response_model=None)
async def create_thread_and_run(
    caller: Caller, body: CreateThreadAndRunV1
) -> RunObject | RunStream:
    await _check_before_locking(caller, body)
    await placement.lend_to_run(caller.db, body)
    if body.thread:
        await placement.attach_in_new_thread(caller.db, body.thread, body.thread.messages or [])
    return await runs.create_thread_and_run(caller, body, IncludeQuery())


@router.post("/threads/{thread_id}/runs", response_model=None)
async def create_run(caller: Caller, thread_id: str, body: CreateRunV1) -> RunObject | RunStream:
    await _check_before_locking(caller, body)
    await lock_thread(caller.db, thread_id)  # First, as in v2: a missing thread is what is named.
    await placement.lend_to_run(caller.db, body)
    await placement.attach_in_thread(caller.db, thread_id, body.additional_messages or [])
    return await runs.create_run(caller, thread_id, body, IncludeQuery())


async def _check_before_locking(caller: Caller, body: ModelChoices) -> None:
    """The core checks too, but by then these routes hold rows. It remembers what has passed."""
    await strict_functions.check(caller.project.id, body.stored("tools"))
