"""The outermost layer: request ids, the request log, and a proper reply to any crash."""

import time

import structlog
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from threadwell.api.replies import error_reply
from threadwell.errors import ServerError
from threadwell.ids import new_hex_id
from threadwell.text import storable

log = structlog.get_logger()

_UNLOGGED_PATHS = ("/healthz", "/readyz", "/metrics")


class Edge:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request_id, started, status = new_hex_id("req_"), time.monotonic(), None
        scope["path"] = storable(scope["path"])
        scope["query_string"] = scope["query_string"].replace(b"%00", b"%EF%BF%BD")

        def elapsed_ms() -> int:
            return round((time.monotonic() - started) * 1000)

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message.get("headers", ()),
                    (b"x-request-id", request_id.encode()),
                    (b"openai-version", b"2020-10-01"),
                    (b"openai-processing-ms", b"%d" % elapsed_ms()),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        with structlog.contextvars.bound_contextvars(request_id=request_id):
            try:
                await self._app(scope, receive, send_with_headers)
            except ClientDisconnect:
                pass
            except Exception:
                log.exception("request_crashed")
                if status is None:
                    error = ServerError(
                        "The server had an error processing your request. Its log has the "
                        f"details under the request ID {request_id}."
                    )
                    await error_reply(error)(scope, receive, send_with_headers)
            if scope["path"] not in _UNLOGGED_PATHS:
                log.info(
                    "request",
                    method=scope["method"],
                    path=scope["path"],
                    status=status,
                    ms=elapsed_ms(),
                    **scope.get("log_fields", {}),
                )
