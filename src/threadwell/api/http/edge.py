"""The outer layers: request ids and the request log, and a proper reply to any crash.

CORS goes between the two, so that a preflight has a request id and a browser may read a crash.
"""

import time

import structlog
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from threadwell.api.http import azure_paths
from threadwell.api.http.replies import error_reply
from threadwell.errors import ApiError, ServerError
from threadwell.ids import new_hex_id
from threadwell.text import storable

log = structlog.get_logger()

_UNLOGGED_PATHS = ("/healthz", "/readyz", "/metrics")


class Edge:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":  # A WebSocket, whose responses are logged as they end.
            azure_paths.recognise(scope)
            scope["status"] = 101
            await self._app(scope, receive, send)
            return
        request_id, started = new_hex_id("req_"), time.monotonic()
        path = scope["path"] = storable(scope["path"])
        scope["query_string"] = scope["query_string"].replace(b"%00", b"%EF%BF%BD")
        scope["request_id"], scope["status"] = request_id, None
        azure_paths.recognise(scope)

        def elapsed_ms() -> int:
            return round((time.monotonic() - started) * 1000)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                scope["status"] = message["status"]
                message["headers"] = [
                    *message.get("headers", ()),
                    (b"x-request-id", request_id.encode()),
                    (b"openai-version", b"2020-10-01"),
                    (b"openai-processing-ms", b"%d" % elapsed_ms()),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        with structlog.contextvars.bound_contextvars(request_id=request_id):
            await self._app(scope, receive, send_with_headers)
            if path not in _UNLOGGED_PATHS:
                log.info(
                    "request",
                    method=scope["method"],
                    path=path,
                    status=scope["status"],
                    ms=elapsed_ms(),
                    **scope.get("log_fields", {}),
                )


class CrashGuard:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await self._app(scope, receive, send)
        except ClientDisconnect:
            pass
        except Exception as raised:
            # A refusal that comes after the status was sent can only cut the reply.
            refusal = raised if isinstance(raised, ApiError) else raised.__cause__
            if scope["status"] is not None and isinstance(refusal, ApiError):
                log.warning("reply_cut", reason=type(refusal).__name__)
                return
            log.exception("request_crashed")
            if scope["status"] is None:
                error = ServerError(
                    "The server had an error processing your request. Its log has the details "
                    f"under the request ID {scope['request_id']}."
                )
                await error_reply(error)(scope, receive, send)
