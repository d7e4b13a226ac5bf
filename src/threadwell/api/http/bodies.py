"""Reads JSON bodies within limits, and makes their text safe to store."""

import json
import math
from collections.abc import Awaitable, Callable
from typing import Any, NoReturn

import orjson
from fastapi import Request

from threadwell.api.http.admission import LARGE_BYTES
from threadwell.errors import InvalidRequest, TooLarge
from threadwell.text import storable_json

MAX_NESTING = 64
MAX_VALUES = 1_000_000
MAX_CONTAINERS = 150_000  # Each may become a model, at a kilobyte or so.

_SLICE_BYTES = 2**16
_NOT_PUNCTUATION = bytes(set(range(256)) - set(b'[]{},"'))
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")


def declared_length(request: Request) -> int:
    return int(request.headers.get("content-length") or 0)


async def read_body(
    request: Request, max_bytes: int, make_room: Callable[[int], Awaitable[None]]
) -> bytearray:
    """Calls `make_room` with the most that it may take, before it takes much."""
    too_large = TooLarge(f"The request body is larger than {max_bytes} bytes.", code="too_large")
    if (declared := declared_length(request)) > max_bytes:
        raise too_large
    if has_room := declared > LARGE_BYTES:
        await make_room(declared)
    data = bytearray()
    async for chunk in request.stream():
        data += chunk
        if len(data) > max_bytes:
            raise too_large
        if len(data) > LARGE_BYTES and not has_room:
            has_room = True
            await make_room(max_bytes)
    return data


async def read_small_json(request: Request) -> dict[str, Any]:
    """For a route that takes either JSON or a form."""

    async def needs_no_room(_size: int) -> None:
        pass

    request.scope["json"] = body = parse_json(await read_body(request, LARGE_BYTES, needs_no_room))
    return body


def parse_json(data: bytearray) -> dict[str, Any]:
    """Whatever the content type says, since curl's default is a form. No body means `{}`."""
    if not data or data.isspace():
        return {}
    _check_shape(data)
    body = _parse(data)
    if body not in (None, []) and not isinstance(body, dict):  # PHP writes `{}` as `[]`.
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
    skeleton = _punctuation_outside_strings(data)
    if skeleton.count(b",") >= MAX_VALUES:
        raise TooLarge(f"The JSON body holds more than {MAX_VALUES} values.", code="too_large")
    brackets = skeleton.translate(_AS_SQUARE, b",")
    if brackets.count(b"]") > MAX_CONTAINERS:
        raise TooLarge(
            f"The JSON body holds more than {MAX_CONTAINERS} objects and arrays.", code="too_large"
        )
    for _ in range(MAX_NESTING):  # Each pass removes the innermost level.
        brackets = brackets.replace(b"[]", b"")
    if b"[]" in brackets or len(brackets) > MAX_NESTING:
        raise InvalidRequest(
            f"The JSON body is nested more than {MAX_NESTING} levels deep.", code="too_deep"
        )


def _punctuation_outside_strings(data: bytearray) -> bytearray:
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in data else data
    skeleton, is_inside = bytearray(), 0
    for start in range(0, len(data), _SLICE_BYTES):  # Whole, the pieces would outweigh the body.
        punctuation = unescaped[start : start + _SLICE_BYTES].translate(None, _NOT_PUNCTUATION)
        pieces = punctuation.split(b'"')
        skeleton += b"".join(pieces[is_inside::2])
        is_inside ^= (len(pieces) - 1) % 2
    return skeleton


def _finite(digits: str) -> float:
    number = float(digits)
    return number if math.isfinite(number) else _refuse(digits)


def _integer(digits: str) -> int | float:
    """As the fast parser does, and since it could not write them again."""
    number = int(digits)
    return number if -(2**63) <= number < 2**64 else _finite(digits)


def _refuse(text: str) -> NoReturn:
    raise ValueError(f"{text[:20]} is not a number that JSON can hold")
