"""JSON replies."""

from typing import Any

import orjson
from fastapi import Response

from threadwell.api.http.shapes import ErrorObject
from threadwell.errors import ApiError


class JsonReply(Response):
    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return orjson.dumps(content)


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
