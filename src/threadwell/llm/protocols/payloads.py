"""Turns the bytes of a backend's answer into JSON objects, and requests into bytes."""

import json
import re
from collections.abc import Iterator
from typing import Any

import orjson

Json = dict[str, Any]

_LARGEST_PAYLOAD_BYTES = (
    256 * 2**20
)  # A full batch of large embeddings, as JSON, is about half of it.
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_OPENING = re.compile(rb"[^\s\xef\xbb\xbf]")


def dumps(value: object) -> bytes:
    try:
        return orjson.dumps(value)
    except TypeError:  # Lone surrogates, integers over 64 bits, deep nesting.
        return json.dumps(value, default=str).encode()


def loads(data: bytes | str) -> Any:
    """Also takes what strict parsers refuse: half a surrogate pair, raw controls, broken UTF-8."""
    try:
        return orjson.loads(data)
    except ValueError:
        text = data if isinstance(data, str) else data.decode("utf-8-sig", "replace")
        return json.loads(text, strict=False, parse_constant=lambda _: None)


def is_json_object(text: str) -> bool:
    try:
        return isinstance(orjson.loads(text), dict)
    except ValueError:
        return False


def texts_in(value: object) -> Iterator[str]:
    """Every string in some JSON, but for images."""
    if isinstance(value, dict):
        value = [item for key, item in value.items() if key != "image_url"]
    if isinstance(value, list):
        for item in value:
            yield from texts_in(item)
    elif isinstance(value, str):
        yield value


def text_bytes(value: object) -> int:
    return sum(len(text.encode(errors="replace")) for text in texts_in(value))


class EventReader:
    """Splits server-sent events into (name, data), wherever the network cuts them."""

    def __init__(self) -> None:
        self._partial = bytearray()
        self._after_carriage_return = False
        self._name = b""
        self._data: list[bytes] = []

    def feed(self, chunk: bytes) -> list[tuple[bytes, bytes]]:
        if self._after_carriage_return:
            chunk = chunk.removeprefix(b"\n")
        self._after_carriage_return = chunk.endswith(b"\r")
        lines = chunk.splitlines()
        unfinished = lines.pop() if lines and chunk[-1] not in b"\r\n" else b""
        if lines and self._partial:
            lines[0] = bytes(self._partial) + lines[0]
            self._partial.clear()
        self._partial += unfinished

        events = []
        for line in lines:
            if line.startswith(b"data: "):
                self._data.append(line[6:])
            elif line:
                self._read_field(line)
            else:
                if self._data:
                    events.append((self._name, b"\n".join(self._data)))
                    self._data = []
                self._name = b""
        return events

    def finish(self) -> list[tuple[bytes, bytes]]:
        """Some servers leave out the blank line after their last event."""
        self._after_carriage_return = False
        return self.feed(b"\n\n")

    def _read_field(self, line: bytes) -> None:
        field, _, value = line.removeprefix(_BYTE_ORDER_MARK).partition(b":")
        value = value.removeprefix(b" ")
        if field == b"data":
            self._data.append(value)
        elif field == b"event":
            self._name = value
        elif field == b"error":  # Older llama.cpp.
            self._name = field
            self._data.append(value)


class PayloadReader:
    """Reads an event stream or one JSON document, by what comes and not by what was asked for."""

    def __init__(self) -> None:
        self.complete = False  # The answer itself said that it is over.
        self.problem: str | None = None  # Why nothing more can be read.
        self._events: EventReader | None = None
        self._document = bytearray()
        self._unread = 0

    @property
    def is_stream(self) -> bool:
        return self._events is not None

    def feed(self, chunk: bytes) -> list[Json]:
        """An empty chunk is the end of the body. What came ahead of a problem is returned."""
        payloads: list[Json] = []
        self._unread += len(chunk)
        try:
            if self._unread > _LARGEST_PAYLOAD_BYTES:
                self.problem = "it is too large"
            elif self._events is None:
                self._read_document(chunk, payloads)
            else:
                self._read(self._events.feed(chunk) if chunk else self._events.finish(), payloads)
        except (ValueError, RecursionError):
            self.problem = "it is not a JSON object"
        return payloads

    def _read_document(self, chunk: bytes, payloads: list[Json]) -> None:
        self._document += chunk
        opening = _OPENING.search(self._document)
        if opening is None:
            return
        if opening[0] == b"<":
            self.problem = "it is a web page, so the base URL is probably wrong"
        elif opening[0] not in (b"{", b"["):
            self._events = EventReader()
            self._read(self._events.feed(bytes(self._document)), payloads)
        elif not chunk:
            payloads += _objects(loads(bytes(self._document)))
            self.complete = True

    def _read(self, events: list[tuple[bytes, bytes]], payloads: list[Json]) -> None:
        for name, data in events:
            self._unread = 0
            if name == b"error":
                payloads.append(_as_error(data))
            elif data.startswith(b"{"):
                payloads.append(loads(data))
            elif data.strip() == b"[DONE]":
                self.complete = True
                return
            elif data.lstrip().startswith((b"{", b"[")):  # Anything else is a keep-alive.
                payloads += _objects(loads(data))


def _objects(value: Any) -> list[Json]:
    values = value if isinstance(value, list) else [value]
    if not all(isinstance(item, dict) for item in values):
        raise ValueError("not an object")
    return values


def _as_error(data: bytes) -> Json:
    try:
        value = loads(data)
    except ValueError:
        value = data.decode(errors="replace")
    if isinstance(value, dict) and value.get("error"):
        return value
    return {"error": value or "no reason was given"}
