"""Answers the SDKs' pollers the moment that there is news."""

import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from fastapi import Request

from threadwell.api.http.caller import CallerContext

T = TypeVar("T")

HOLD_SECONDS = 3
_RECHECK_SECONDS = 1  # In case a signal is lost.
_POLL_AFTER_MS = "25"


def is_poller(request: Request) -> bool:
    return "x-stainless-poll-helper" in request.headers


async def poll(
    caller: CallerContext,
    topic: str,
    read: Callable[[], Awaitable[T]],
    is_settled: Callable[[T], bool],
) -> T:
    """Holds a poller's request until a signal on `topic` brings a settled object, or time is up.

    A plain retrieve is answered at once. No database connection is held meanwhile.
    """
    caller.reply_headers["openai-poll-after-ms"] = _POLL_AFTER_MS
    if not is_poller(caller.request):
        return await read()
    deadline = time.monotonic() + HOLD_SECONDS
    with caller.services.database.bus.subscribe(topic) as subscription:
        while not is_settled(latest := await read()) and (left := deadline - time.monotonic()) > 0:
            await subscription.wait_for_signal(min(left, _RECHECK_SECONDS))
    return latest
