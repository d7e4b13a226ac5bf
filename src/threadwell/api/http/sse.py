"""Server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping
from typing import Any

import orjson
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

_TIMER_SLACK = 0.9
_KEEP_ALIVE = b": keep-alive\n\n"
KEEP_ALIVE_SECONDS = 5

Event = tuple[str, Any]  # A name, and data to send as JSON.


class EventStream(StreamingResponse):
    # What it takes to start the same stream again for a repeated request, if that can be done.
    beginning: Mapping[str, Any] | None = None

    def __init__(self, frames: AsyncIterator[bytes], headers: Mapping[str, str]) -> None:
        unbuffered = {"cache-control": "no-cache", "x-accel-buffering": "no", **headers}
        super().__init__(frames, media_type="text/event-stream", headers=unbuffered)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Ends when the client leaves, as Starlette's does, without the cost of its task group."""

        async def watch() -> None:
            await self.listen_for_disconnect(receive)
            staying.reschedule(0)

        try:
            async with asyncio.timeout(None) as staying:
                watcher = asyncio.create_task(watch())
                try:
                    await self.stream_response(send)
                finally:
                    watcher.cancel()
        except TimeoutError:
            if not staying.expired():
                raise


def frame(event: Event) -> bytes:
    name, data = event
    return b"event: %b\ndata: %b\n\n" % (name.encode(), orjson.dumps(data))


async def kept_alive(frames: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    """Leaves out the empty ones, but for a comment when nothing has been sent for a while."""
    last_sent = time.monotonic()
    async for data in frames:
        if data or time.monotonic() - last_sent >= KEEP_ALIVE_SECONDS * _TIMER_SLACK:
            yield data or _KEEP_ALIVE
            last_sent = time.monotonic()
