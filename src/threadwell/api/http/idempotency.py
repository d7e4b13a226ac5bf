"""A request that repeats an `Idempotency-Key` gets the first one's reply."""

import hashlib
from collections.abc import Awaitable, Callable, Iterator
from typing import Any

import orjson
from fastapi import Request, Response

from threadwell.api.http import forms
from threadwell.api.http.caller import CallerContext
from threadwell.errors import ApiError, InvalidRequest, NotFound
from threadwell.resources import idempotency
from threadwell.resources.idempotency import Remembered

_MAX_KEY_LENGTH = 255
_OWNERS = ("id", "thread_id", "vector_store_id")


async def once(
    caller: CallerContext,
    key: str,
    file_field: str | None,
    act: Callable[[], Awaitable[Any]],
    replay: Callable[[CallerContext, Any], Awaitable[Any]],
) -> Any:
    """Acts, unless a request with this key already has. Failures are not remembered."""
    if len(key) > _MAX_KEY_LENGTH:
        raise InvalidRequest(f"An Idempotency-Key has at most {_MAX_KEY_LENGTH} characters.")
    request = caller.request
    # Taken now, since a route may change what it was given. A form is known only once it is read.
    fingerprint = _fingerprint(request, request.scope.get("json", _length(request)))

    async def own_fingerprint() -> bytes:
        if file_field is None:
            return fingerprint
        return _fingerprint(request, await forms.identity_of(caller, file_field))

    earlier = await idempotency.recall(caller.statements, key)
    if earlier is None:
        caller.db.keep_whole()
        try:
            async with caller.db:
                result = await act()
                reply = getattr(result, "beginning", None) or result
                if owner_ids := sorted({*_owners(reply), *caller.reply_owners}):
                    remembered = Remembered(await own_fingerprint(), reply)
                    await idempotency.remember(caller.db, key, remembered, owner_ids)
            return result
        except ApiError:  # Perhaps only because its twin got there first.
            earlier = await idempotency.recall(caller.statements, key)
            if earlier is None or forms.broke_off(caller):
                raise
            await forms.discard(caller)
    is_same = earlier.fingerprint == await own_fingerprint()
    if not (is_same or _is_known_by_length(earlier, fingerprint, caller)):
        raise InvalidRequest(
            "This Idempotency-Key was already used with a different request.",
            code="idempotency_key_reused",
        )
    if earlier.reply is None:
        raise NotFound(
            "This request was already carried out, and what its reply held has since been deleted.",
            code="idempotent_reply_deleted",
        )
    caller.reply_headers["idempotent-replayed"] = "true"
    return await replay(caller, earlier.reply)


def _fingerprint(request: Request, body: object) -> bytes:
    described = orjson.dumps([request.scope["path"], body], option=orjson.OPT_SORT_KEYS)
    return hashlib.sha256(described).digest()


def _length(request: Request) -> str | None:
    return request.headers.get("content-length")


def _is_known_by_length(earlier: Remembered, by_length: bytes, caller: CallerContext) -> bool:
    """Release 0.1.0 kept no more of an upload than that, and a retry may span the upgrade."""
    filename = (earlier.reply or {}).get("filename")
    return earlier.fingerprint == by_length and filename in (None, forms.filename_of(caller))


def _owners(reply: Any) -> Iterator[str]:
    """The objects whose deletion erases a reply.

    One that has none, such as a search's, changed nothing and is not remembered.
    """
    if reply is None or isinstance(reply, Response):
        return
    yield from (reply[name] for name in _OWNERS if reply.get(name))
    for inner in (reply.get("file"), *(data for _, data in reply.get("opening", ()))):
        if inner:
            yield from _owners(inner)
