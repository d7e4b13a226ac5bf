"""Parses a multipart body with one file, as it arrives."""

import email.message
import email.utils
import hashlib
from collections.abc import AsyncIterator
from typing import Any

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from threadwell.errors import InvalidRequest, TooLarge
from threadwell.resources.files import Content
from threadwell.text import storable

MAX_OTHER_BYTES = 64 * 1024  # Headers and all fields but the file.
_ESCAPES = {"%22": '"', "%0A": "\n", "%0D": "\r"}  # What clients do to names, as browsers do.


class FormReader:
    def __init__(self, content_type: str, file_field: str, max_bytes: int) -> None:
        media_type, options = parse_options_header(content_type)
        self._boundary = options.get(b"boundary")
        if media_type.lower() != b"multipart/form-data" or not self._boundary:
            raise InvalidRequest(f"Send '{file_field}' as multipart/form-data.", param=file_field)
        self.fields: dict[str, bytearray] = {}
        self.filename: str | None = None
        self.digest: hashlib._Hash | None = None  # Of the file, if anyone wants it.
        self.stored: Content | None = None
        self._file_field = file_field
        self._max_bytes = max_bytes
        self._file_bytes = self._other_bytes = 0
        self._headers = bytearray()
        self._field: bytearray | None = None
        self._ready: list[bytes] = []
        self._has_ended = False

    async def file_chunks(self, body: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
        callbacks: Any = {
            "on_part_begin": self._headers.clear,
            "on_header_field": self._on_header_text,
            "on_header_value": self._on_header_text,
            "on_header_end": lambda: self._headers.extend(b"\n"),
            "on_headers_finished": self._on_headers,
            "on_part_data": self._on_data,
            "on_end": lambda: setattr(self, "_has_ended", True),
        }
        try:
            parser = MultipartParser(self._boundary or b"", callbacks)
            async for chunk in body:
                parser.write(chunk)
                ready, self._ready = self._ready, []
                for piece in ready:
                    if self.digest:
                        self.digest.update(piece)
                    yield piece
        except FormParserError as error:
            raise InvalidRequest(f"The multipart body is malformed: {error}.") from None
        if not self._has_ended:
            raise InvalidRequest("The multipart body ends before its closing boundary.")
        if self.filename is None:
            raise InvalidRequest(
                f"'{self._file_field}' is a required property", param=self._file_field
            )

    def texts(self) -> dict[str, str]:
        return {name: _text(value) for name, value in self.fields.items()}

    def too_large(self) -> TooLarge:
        message = f"The {self._file_field} is larger than the limit of {self._max_bytes} bytes."
        return TooLarge(message, param=self._file_field, code="file_too_large")

    def _on_header_text(self, data: bytes, start: int, end: int) -> None:
        self._count_other(end - start)
        self._headers += data[start:end]

    def _on_headers(self) -> None:
        name, filename = _disposition(self._headers)
        if name != self._file_field:
            self._field = self.fields[name] = bytearray()
        elif self.filename is None:
            self._field, self.filename = None, filename
        else:
            raise InvalidRequest(f"Send one '{name}' at a time.", param=name)

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        if self._field is not None:
            self._count_other(end - start)
            self._field += data[start:end]
            return
        self._file_bytes += end - start
        if self._file_bytes > self._max_bytes:
            raise self.too_large()
        self._ready.append(bytes(data[start:end]))

    def _count_other(self, size: int) -> None:
        self._other_bytes += size
        if self._other_bytes > MAX_OTHER_BYTES:
            raise TooLarge(f"The form's other fields are larger than {MAX_OTHER_BYTES} bytes.")


def _disposition(headers: bytearray) -> tuple[str, str]:
    """A part's field name and file name. `filename*` wins over `filename`."""
    message = email.message.Message()
    for line in _text(headers).split("\n"):
        if line.lower().startswith("content-disposition"):
            message["content-disposition"] = line[len("content-disposition") :]
    values: dict[str, str] = {}
    try:
        for name, value in message.get_params([], header="content-disposition"):
            if isinstance(value, tuple):
                values[name] = storable(email.utils.collapse_rfc2231_value(value))
            else:
                values.setdefault(name, value)
    except (ValueError, TypeError):
        raise InvalidRequest("A part's Content-Disposition header is malformed.") from None
    filename = values.get("filename", "")
    for escape, character in _ESCAPES.items():
        filename = filename.replace(escape, character)
    return values.get("name", ""), filename


def _text(data: bytearray) -> str:
    try:
        return storable(data.decode())
    except UnicodeDecodeError:  # curl on Windows sends the code page's bytes.
        return storable(data.decode("cp1252", "replace"))
