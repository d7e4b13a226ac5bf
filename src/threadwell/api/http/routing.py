"""What happens around every route: the key, the body, the transaction and the reply.

A route takes a parameter named `caller`, and returns a dict or a `Response`. Its return type
documents it in OpenAPI, but is not checked at run time.
"""

import functools
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import ExitStack
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.datastructures import Headers
from starlette.types import Receive, Scope, Send

from threadwell import confined
from threadwell.api.http import forms, idempotency
from threadwell.api.http.access import Access, Audience
from threadwell.api.http.admission import LARGE_BYTES
from threadwell.api.http.bodies import parse_json, read_body
from threadwell.api.http.caller import CallerContext, identify
from threadwell.api.http.polling import is_poller
from threadwell.api.http.replies import JsonReply
from threadwell.api.http.shapes import ErrorObject

Endpoint = Callable[..., Awaitable[Any]]
E = TypeVar("E", bound=Endpoint)
Handler = Callable[[Request], Coroutine[Any, Any, Response]]

_QUICK_BODY_BYTES = 64 * 1024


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


def only_reads(endpoint: E) -> E:
    """Opens a POST to read-only keys, as every GET is. It goes below the router's decorator."""
    endpoint.__dict__["only_reads"] = True
    return endpoint


class Route(APIRoute):
    """A view may override `understood`, `presented` and `replayed`."""

    audience: Audience = "project"
    remembers_replies = True  # For an `Idempotency-Key`.
    reads_storage = True  # A GET does, and so its reply may be large.

    def __init__(self, path: str, endpoint: Endpoint, **options: Any) -> None:
        self._file_field = forms.file_field_in(options.get("openapi_extra"))
        is_get = set(options["methods"]) == {"GET"}
        self.access = Access(self.audience, is_get or hasattr(endpoint, "only_reads"))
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

    def get_route_handler(self) -> Handler:
        validate_and_call = super().get_route_handler()

        async def handler(request: Request) -> Response:
            caller = await identify(request, request.scope["until_sent"], self.access)
            request.scope["caller"] = caller
            caller.count_as_open()
            if self.body_field:
                return await self._with_body(caller, validate_and_call)
            if request.method == "GET" and self.reads_storage and not is_poller(request):
                return await _read_in_turn(caller, validate_and_call)
            return await validate_and_call(request)

        return handler

    async def _with_body(self, caller: CallerContext, proceed: Handler) -> Response:
        request, project_id = caller.request, caller.project.id
        with ExitStack() as room:

            async def make_room(size: int) -> None:
                room.callback(await caller.admission.bodies.reserve(project_id, size))

            data = await read_body(request, caller.services.settings.max_body_bytes, make_room)
            if len(data) > _QUICK_BODY_BYTES:
                await confined.in_thread(project_id, self._validate, caller, data)
            else:
                self._validate(caller, data)
            del data
            try:
                response = await proceed(_ParsedRequest(request.scope, request.receive))
            finally:  # A stream may outlast them by minutes.
                del request.scope["json"], request.scope["validated"]
            if _size_of(response) > LARGE_BYTES:
                caller.until_sent.push(room.pop_all())
            return response

    def _validate(self, caller: CallerContext, data: bytearray) -> None:
        """FastAPI would do it on the event loop, however long it took."""
        assert self.body_field
        body = self.understood(caller, parse_json(data))
        validated, problems = self.body_field.validate(body, loc=("body",))
        if problems:
            raise RequestValidationError(problems, body=body)
        caller.request.scope.update(json=body, validated=validated)

    def _replying(self, endpoint: Endpoint) -> Endpoint:
        @functools.wraps(endpoint)
        async def call(**arguments: Any) -> Response:
            caller: CallerContext = arguments["caller"]

            async def act() -> Any:
                return await self.presented(caller, await endpoint(**arguments))

            key = caller.request.headers.get("idempotency-key")
            if key and caller.request.method == "POST" and self.remembers_replies:
                result = await idempotency.once(caller, key, self._file_field, act, self.replayed)
            else:
                async with caller.db:
                    result = await act()
            if isinstance(result, Response):
                return result
            return JsonReply(result, headers=caller.reply_headers)

        return call


class ManagersRoute(Route):
    """For a project's settings, never its content: admin keys that name the project get in too."""

    audience: Audience = "managers"


async def _read_in_turn(caller: CallerContext, proceed: Handler) -> Response:
    admission, project_id = caller.admission, caller.project.id
    async with admission.reading(project_id):
        response = await proceed(caller.request)
        if (size := _size_of(response)) > LARGE_BYTES:
            caller.until_sent.callback(await admission.replies.reserve(project_id, size))
        return response


def _size_of(response: Response) -> int:
    return len(getattr(response, "body", b""))  # A stream has none.


class _ParsedRequest(Request):
    """Hands FastAPI the body that was already read and validated."""

    @property
    def headers(self) -> Headers:
        return Headers(raw=[(b"content-type", b"application/json"), *self.scope["headers"]])

    async def body(self) -> bytes:
        return b"{}"

    async def json(self) -> Any:
        return self.scope["validated"]
