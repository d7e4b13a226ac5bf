"""What happens around every route: the key, the body, the transaction and the reply.

A route takes a parameter named `caller`, and returns a dict or a `Response`. Its return type
documents it in OpenAPI, but is not checked at run time.
"""

import functools
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import ExitStack
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import Headers
from starlette.types import Receive, Scope, Send

from threadwell.api.http import forms, idempotency
from threadwell.api.http.bodies import read_json
from threadwell.api.http.caller import CallerContext, identify
from threadwell.api.http.replies import JsonReply
from threadwell.api.http.shapes import ErrorObject

Endpoint = Callable[..., Awaitable[Any]]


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
    """A view may override `understood`, `presented` and `replayed`."""

    def __init__(self, path: str, endpoint: Endpoint, **options: Any) -> None:
        self._file_field = forms.file_field_in(options.get("openapi_extra"))
        super().__init__(path, self._replying(endpoint), **options)

    def understood(self, caller: CallerContext, body: dict[str, Any]) -> dict[str, Any]:
        """The body to validate."""
        return body

    async def presented(self, caller: CallerContext, result: Any) -> Any:
        """What to send for what the route returned. Its transaction is still open."""
        return result

    async def replayed(self, caller: CallerContext, remembered: Any) -> Any:
        """What to send for a repeated request: from the first reply, or a stream's beginning."""
        return remembered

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
                request.scope["json"] = self.understood(caller, body)
                request = _ParsedRequest(request.scope, request.receive)
            return await validate_and_call(request)

        return handler

    def _replying(self, endpoint: Endpoint) -> Endpoint:
        @functools.wraps(endpoint)
        async def call(**arguments: Any) -> Response:
            caller: CallerContext = arguments["caller"]

            async def act() -> Any:
                return await self.presented(caller, await endpoint(**arguments))

            key = caller.request.headers.get("idempotency-key")
            if key and caller.request.method == "POST":
                result = await idempotency.once(caller, key, self._file_field, act, self.replayed)
            else:
                async with caller.db:
                    result = await act()
            if isinstance(result, Response):
                return result
            return JsonReply(result, headers=caller.reply_headers)

        return call


class _ParsedRequest(Request):
    """Hands FastAPI the body that was already read."""

    @property
    def headers(self) -> Headers:
        return Headers(raw=[(b"content-type", b"application/json"), *self.scope["headers"]])

    async def body(self) -> bytes:
        return b"{}"

    async def json(self) -> Any:
        return self.scope["json"]
