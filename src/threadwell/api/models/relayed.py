"""Hands a backend's answer to the caller. A caller who leaves ends the backend's request."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import aclosing, suppress

from fastapi import Response
from starlette.types import Message, Receive, Scope, Send

from threadwell.api.http.caller import CallerContext
from threadwell.api.http.disconnects import while_connected
from threadwell.api.http.replies import error_object
from threadwell.api.http.sse import EventStream
from threadwell.errors import ApiError
from threadwell.llm.protocols.payloads import Json, dumps
from threadwell.llm.relay import Payloads


async def relayed_reply(caller: CallerContext, payloads: Payloads, *, stream: bool) -> Response:
    """Waits for the first payload, so that a failure ahead of it still has its status."""

    async def begin() -> Json:
        return await anext(payloads)

    try:
        first = await while_connected(caller, begin())
    except BaseException:
        await payloads.aclose()
        raise
    if stream:
        return _ChunkStream(first, payloads, caller.services.settings.model_timeout_seconds)
    await payloads.aclose()
    return Response(dumps(first), media_type="application/json")


class _ChunkStream(EventStream):
    def __init__(self, first: Json, rest: Payloads, patience_seconds: float) -> None:
        self._patience_seconds = patience_seconds
        self._rest = rest
        super().__init__(self._frames(first), {})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """It holds a backend's slot, so its reader gets no more patience than the backend."""

        async def send_in_time(message: Message) -> None:
            async with asyncio.timeout(self._patience_seconds):
                await send(message)

        async with aclosing(self._rest):
            with suppress(TimeoutError):
                await super().__call__(scope, receive, send_in_time)

    async def _frames(self, first: Json) -> AsyncIterator[bytes]:
        yield _frame(first)
        try:
            async for payload in self._rest:
                yield _frame(payload)
        except ApiError as error:
            yield _frame(error_object(error))
        else:
            yield b"data: [DONE]\n\n"


def _frame(payload: object) -> bytes:
    return b"data: %b\n\n" % dumps(payload)
