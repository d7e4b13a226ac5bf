"""Replies to a request for a response. They are sent once its transaction has committed."""

from collections.abc import AsyncIterator
from typing import TypedDict

from fastapi import Response
from starlette.types import Receive, Scope, Send

from threadwell.api.http.caller import CallerContext
from threadwell.api.http.disconnects import while_connected
from threadwell.api.http.replies import JsonReply, error_reply
from threadwell.api.http.sse import EventStream, frame, kept_alive
from threadwell.api.responses.execution import Execution
from threadwell.api.responses.shapes.responses import echo_of, error_of, response_object, status_of
from threadwell.errors import ApiError
from threadwell.records.calls import ToolCall
from threadwell.records.events import Progress

_DONE = b"data: [DONE]\n\n"


class Beginning(TypedDict):
    """What it takes to answer a repeated request. Nothing is kept of an unstored response."""

    id: str
    stream: bool


def reply_to(caller: CallerContext, execution: Execution, *, stream: bool) -> Response:
    run = execution.run
    reply = ResponseStream(caller, execution) if stream else _WhenDone(caller, execution)
    if echo_of(run)["settings"]["store"]:
        reply.beginning = Beginning(id=run.id, stream=stream)
    return reply


class ResponseStream(EventStream):
    def __init__(
        self,
        caller: CallerContext,
        execution: Execution,
        include: list[str] | None = None,
        starting_after: int = -1,
    ) -> None:
        self._execution = execution
        frames = kept_alive(self._frames(include or [], starting_after))
        super().__init__(frames, caller.reply_headers)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with self._execution.attended():
            await super().__call__(scope, receive, send)

    async def _frames(self, include: list[str], starting_after: int) -> AsyncIterator[bytes]:
        async for events in self._execution.events(include, starting_after):
            yield b"".join(frame((event["type"], event)) for event in events)
        yield _DONE


class _WhenDone(Response):
    beginning: Beginning | None = None

    def __init__(self, caller: CallerContext, execution: Execution) -> None:
        super().__init__()
        self._caller = caller
        self._execution = execution

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            reply: Response = JsonReply(await self._body(), headers=self._caller.reply_headers)
        except ApiError as error:
            reply = error_reply(error)
        await reply(scope, receive, send)

    async def _body(self) -> object:
        execution = self._execution
        if echo_of(execution.run)["settings"]["background"] and not execution.run.has_ended:
            return response_object(execution.run, [])
        return await execution.shown(await outcome_of(self._caller, execution))


async def outcome_of(caller: CallerContext, execution: Execution) -> Progress:
    """Raises what made it fail."""
    async with execution.attended():
        progress = await while_connected(caller, execution.outcome())
    if status_of(progress.run) == "failed":
        error, is_stored = error_of(progress.run), echo_of(progress.run)["settings"]["store"]
        calls = (call for step in progress.steps for call in step.calls)
        if any(_is_harmed_by_a_retry(call, is_stored) for call in calls):
            error.headers["x-should-retry"] = "false"  # Or the SDKs would ask again by themselves.
        raise error
    return progress


def _is_harmed_by_a_retry(call: ToolCall, is_stored: bool) -> bool:
    """It would be made again. An approved one would not, but only a stored one keeps its result."""
    is_outward = call["kind"] in ("mcp", "image_generation") and "purpose" not in call
    return is_outward and not (is_stored and "approved" in call)
