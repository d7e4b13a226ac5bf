"""A request that repeats an `Idempotency-Key` gets the first one's reply."""

import hashlib
from collections.abc import Awaitable, Callable
from typing import Any

import orjson
from fastapi import Response

from threadwell.api.http.caller import CallerContext
from threadwell.api.http.sse import EventStream
from threadwell.errors import ApiError, InvalidRequest
from threadwell.resources import idempotency

_MAX_KEY_LENGTH = 255


async def once(
    caller: CallerContext,
    key: str,
    act: Callable[[], Awaitable[Any]],
    replay: Callable[[CallerContext, Any], Awaitable[Any]],
) -> Any:
    """Acts, unless a request with this key already has. Failures are not remembered."""
    if len(key) > _MAX_KEY_LENGTH:
        raise InvalidRequest(f"An Idempotency-Key has at most {_MAX_KEY_LENGTH} characters.")
    request = caller.request
    # An upload is known by its length, since its boundary differs each time it is sent.
    body = request.scope.get("json", request.headers.get("content-length"))
    described = orjson.dumps([request.scope["path"], body], option=orjson.OPT_SORT_KEYS)
    fingerprint = hashlib.sha256(described).digest()
    committed = caller.statements

    earlier = await idempotency.earlier_reply(committed, key, fingerprint)
    if earlier is None:
        try:
            async with caller.db:
                result = await act()
                if (reply := _memorable(result)) is not None:
                    await idempotency.remember(caller.db, key, fingerprint, reply)
            return result
        except ApiError:  # Perhaps only because its twin got there first.
            earlier = await idempotency.earlier_reply(committed, key, fingerprint)
            if earlier is None:
                raise
    caller.reply_headers["idempotent-replayed"] = "true"
    return await replay(caller, earlier)


def _memorable(result: Any) -> Any:
    if isinstance(result, EventStream):
        return result.beginning
    return None if isinstance(result, Response) else result
