"""What happens around every route: the key, the body, the transaction and the reply.

A route takes a parameter named `caller`, and returns a dict or a `Response`. Its return type
documents it in OpenAPI, but is not checked at run time.
"""

import functools
import hashlib
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import ExitStack
from typing import Any

import orjson
from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import Headers
from starlette.types import Receive, Scope, Send

from threadwell.api.assistants.stream import run_stream as streams
from threadwell.api.assistants.v1 import replies as v1_replies
from threadwell.api.assistants.v1 import requests as v1_requests
from threadwell.api.http.bodies import read_json
from threadwell.api.http.caller import CallerContext, identify
from threadwell.api.http.replies import JsonReply
from threadwell.api.http.shapes import ErrorObject
from threadwell.errors import ApiError, InvalidRequest
from threadwell.resources import idempotency

Endpoint = Callable[..., Awaitable[Any]]

_MAX_IDEMPOTENCY_KEY = 255


def new_router(tag: str, **options: Any) -> APIRouter:
    error: dict[str, Any] = {"model": ErrorObject, "description": "The request failed."}
    options.setdefault("route_class", Route)
    return APIRouter(
        prefix="/v1",
        tags=[tag],
        responses={"4XX": error, "5XX": error},
        generate_unique_id_function=lambda route: route.name,
        **options,
    )


class Route(APIRoute):
    def __init__(self, path: str, endpoint: Endpoint, **options: Any) -> None:
        super().__init__(path, _replying(endpoint), **options)

    async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
        with ExitStack() as scope["until_sent"]:
            await super().handle(scope, receive, send)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        validate_and_call = super().get_route_handler()
        takes_json = self.body_field is not None

        async def handler(request: Request) -> Response:
            caller = request.scope["caller"] = await identify(request, request.scope["until_sent"])
            if takes_json:
                body = await read_json(request, caller.services.settings.max_body_bytes)
                if model := request.scope.get("default_model"):
                    body["model"] = body.get("model") or model
                request.scope["json"] = v1_requests.in_v2_terms(body) if caller.is_v1 else body
                request = _ParsedRequest(request.scope, request.receive)
            return await validate_and_call(request)

        return handler


class _ParsedRequest(Request):
    """Hands FastAPI the body that was already read."""

    @property
    def headers(self) -> Headers:
        return Headers(raw=[(b"content-type", b"application/json"), *self.scope["headers"]])

    async def body(self) -> bytes:
        return b"{}"

    async def json(self) -> Any:
        return self.scope["json"]


def _replying(endpoint: Endpoint) -> Endpoint:
    @functools.wraps(endpoint)
    async def call(**arguments: Any) -> Response:
        caller: CallerContext = arguments["caller"]

        async def act() -> Any:
            result = await endpoint(**arguments)
            return await v1_replies.translate(caller.db, result) if caller.is_v1 else result

        key = caller.request.headers.get("idempotency-key")
        if key and caller.request.method == "POST":
            result = await _once(caller, key, act)
        else:
            async with caller.db:
                result = await act()
        if isinstance(result, Response):
            return result
        return JsonReply(result, headers=caller.reply_headers)

    return call


async def _once(caller: CallerContext, key: str, act: Callable[[], Awaitable[Any]]) -> Any:
    """Acts, unless a request with this key already has. Failures are not remembered."""
    if len(key) > _MAX_IDEMPOTENCY_KEY:
        raise InvalidRequest(f"An Idempotency-Key has at most {_MAX_IDEMPOTENCY_KEY} characters.")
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
                reply = result.beginning if isinstance(result, streams.RunStream) else result
                if not isinstance(reply, Response):
                    await idempotency.remember(caller.db, key, fingerprint, reply)
            return result
        except ApiError:  # Perhaps only because its twin got there first.
            earlier = await idempotency.earlier_reply(committed, key, fingerprint)
            if earlier is None:
                raise
    caller.reply_headers["idempotent-replayed"] = "true"
    if earlier.keys() == streams.Beginning.__required_keys__:
        stream = await streams.again(caller, earlier)
        return await v1_replies.translate(committed, stream) if caller.is_v1 else stream
    return earlier
