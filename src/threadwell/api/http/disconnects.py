"""Stops work for a caller who has left."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

from starlette.requests import ClientDisconnect

from threadwell.api.http.caller import CallerContext

T = TypeVar("T")


async def while_connected(caller: CallerContext, work: Coroutine[Any, Any, T]) -> T:
    working = asyncio.create_task(work)
    # The body has been read, so the only message left to come is the disconnect.
    leaving = asyncio.ensure_future(caller.request.receive())
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
    finally:
        working.cancel()
        leaving.cancel()
        await asyncio.wait([working, leaving])
    if working.cancelled():
        raise ClientDisconnect
    return working.result()
