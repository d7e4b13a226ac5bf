"""JSON replies."""

from typing import Any

import orjson
from fastapi import Response
from starlette.types import Receive, Scope, Send

from threadwell.api.http.shapes import ErrorObject
from threadwell.errors import ApiError

_PIECE_BYTES = 256 * 1024


class JsonReply(Response):
    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return orjson.dumps(content)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """A large one goes in pieces, so that this returns only once the client has taken it."""
        if len(self.body) <= _PIECE_BYTES:
            await super().__call__(scope, receive, send)
            return
        await send(
            {"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers}
        )
        for start in range(0, len(self.body), _PIECE_BYTES):
            piece = self.body[start : start + _PIECE_BYTES]
            await send({"type": "http.response.body", "body": piece, "more_body": True})
        await send({"type": "http.response.body"})


def error_object(error: ApiError) -> ErrorObject:
    return {
        "error": {
            "message": error.message,
            "type": error.type,
            "param": error.param,
            "code": error.code,
        }
    }


def error_reply(error: ApiError, *, with_detail: bool = False) -> Response:
    body = error_object(error)
    if with_detail:
        body["detail"] = {"message": error.message, "code": error.code}
    return JsonReply(body, error.status, error.headers)
