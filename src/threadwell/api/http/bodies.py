"""Reads JSON bodies within limits, and makes their text safe to store."""

import json
import math
import re
from typing import Any, NoReturn

import orjson
from fastapi import Request

from threadwell.errors import InvalidRequest, TooLarge
from threadwell.text import storable_json

MAX_NESTING = 64
MAX_VALUES = 1_000_000

# The closing quote is optional, or a body that was cut short would be rescanned from every quote.
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")


def declared_length(request: Request) -> int:
    return int(request.headers.get("content-length") or 0)


async def read_json(request: Request, max_bytes: int) -> dict[str, Any]:
    """Whatever the content type says, since curl's default is a form. No body means `{}`."""
    too_large = TooLarge(f"The request body is larger than {max_bytes} bytes.", code="too_large")
    if declared_length(request) > max_bytes:
        raise too_large
    data = bytearray()
    async for chunk in request.stream():
        data += chunk
        if len(data) > max_bytes:
            raise too_large
    if not data or data.isspace():
        return {}
    _check_shape(data)
    body = _parse(data)
    if body is not None and not isinstance(body, dict):
        raise InvalidRequest("The request body must be a JSON object.", code="invalid_type")
    return body or {}


def _parse(data: bytearray) -> Any:
    try:
        if b"\\u0000" not in data:
            return orjson.loads(data)
    except orjson.JSONDecodeError:
        pass
    # The slower parser takes NUL, lone surrogates, byte-order marks and UTF-16.
    try:
        body = json.loads(data, parse_constant=_refuse, parse_float=_finite, parse_int=_integer)
        return storable_json(body)
    except (ValueError, RecursionError) as error:
        raise InvalidRequest(
            f"We could not parse the JSON body of your request: {error}.", code="invalid_json"
        ) from None


def _check_shape(data: bytearray) -> None:
    """Before parsing, which is what would spend the memory."""
    if data.count(b"[") + data.count(b"{") <= MAX_NESTING and len(data) <= MAX_VALUES:
        return
    skeleton, strings = _STRING.subn(b"", data, count=2 * MAX_VALUES)
    if strings == 2 * MAX_VALUES or skeleton.count(b",") >= MAX_VALUES:
        raise TooLarge(f"The JSON body holds more than {MAX_VALUES} values.", code="too_large")
    brackets = skeleton.translate(_AS_SQUARE, _NOT_BRACKETS)
    for _ in range(MAX_NESTING):  # Each pass removes the innermost level.
        brackets = brackets.replace(b"[]", b"")
    if b"[]" in brackets or len(brackets) > MAX_NESTING:
        raise InvalidRequest(
            f"The JSON body is nested more than {MAX_NESTING} levels deep.", code="too_deep"
        )


def _finite(digits: str) -> float:
    number = float(digits)
    return number if math.isfinite(number) else _refuse(digits)


def _integer(digits: str) -> int | float:
    """As the fast parser does, and since it could not write them again."""
    number = int(digits)
    return number if -(2**63) <= number < 2**64 else _finite(digits)


def _refuse(text: str) -> NoReturn:
    raise ValueError(f"{text[:20]} is not a number that JSON can hold")
