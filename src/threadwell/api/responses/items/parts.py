"""The parts of an item's content, as the core stores them. Files are read by our own parsers."""

import base64
import binascii
import mimetypes
import re
import time
from collections.abc import AsyncIterator

from threadwell import confined
from threadwell.api.http.caller import CallerContext
from threadwell.api.responses.items import file_urls
from threadwell.api.responses.items.intake import Intake
from threadwell.api.responses.shapes.input_items import FilePart, ImagePart, RefusalPart, TextPart
from threadwell.errors import InvalidRequest
from threadwell.records.parts import Part, text_part
from threadwell.resources import file_texts
from threadwell.retrieval.documents import IndexingFailure

_MOST_FILES = 50
_SECONDS_TO_FETCH = 60  # For all the files of a request.
_DATA_URL = re.compile(r"data:([^,;]*)[^,]*,")


class PartReader:
    """Serves one request."""

    def __init__(self, caller: CallerContext, intake: Intake) -> None:
        self._intake = intake
        self._project_id = caller.project.id
        self._db = caller.statements
        self._services = caller.services
        self._files_read = 0
        self._ensured: set[str] = set()
        self._seconds_left: float = _SECONDS_TO_FETCH

    async def read(
        self, content: str | list[TextPart | RefusalPart | ImagePart | FilePart], param: str
    ) -> list[Part]:
        if isinstance(content, str):
            return [text_part(content)]
        parts: list[Part] = []
        for index, given in enumerate(content):
            if isinstance(given, FilePart):
                parts.append(await self._file(given, f"{param}[{index}]"))
            else:
                parts.append(
                    image(given) if isinstance(given, ImagePart) else text_part(given.text)
                )
        return parts

    async def _file(self, given: FilePart, param: str) -> Part:
        services = self._services
        try:
            if given.file_id:
                await self._ensure(given.file_id)
                return {**text_part(""), "file": {"file_id": given.file_id, "filename": ""}}
            self._count()
            name, data = await self._content(given, param)

            async def chunks() -> AsyncIterator[bytes]:
                yield data

            async def content() -> AsyncIterator[bytes]:
                return chunks()

            text = await file_texts.read(
                services.retrieval, self._project_id, content, name, len(data)
            )
        except IndexingFailure as failure:
            message = f"Invalid '{param}': {failure.message}"
            raise InvalidRequest(message, param=param, code=failure.code) from None
        self._intake.take(len(text.encode()))
        return {**text_part(text), "file": {"file_id": None, "filename": name}}

    async def _ensure(self, file_id: str) -> None:
        if file_id not in self._ensured:
            blobs, retrieval = self._services.contents.blobs, self._services.retrieval
            await file_texts.ensure(self._db, blobs, retrieval, file_id, self._count)
            self._ensured.add(file_id)

    async def _content(self, given: FilePart, param: str) -> tuple[str, bytes]:
        if not given.file_data:
            return await self._fetched(given, f"{param}.file_url")
        header = _DATA_URL.match(given.file_data, 0, 256)
        extension = mimetypes.guess_extension(header[1]) if header else None
        name = given.filename or "file"
        try:
            encoded = given.file_data[header.end() if header else 0 :]
            data = await confined.in_thread(self._project_id, _decoded, encoded)
        except (binascii.Error, ValueError):
            message = f"Invalid '{param}.file_data': expected base64, alone or in a data URL."
            raise InvalidRequest(
                message, param=f"{param}.file_data", code="invalid_value"
            ) from None
        return name if "." in name else name + (extension or ""), data

    async def _fetched(self, given: FilePart, param: str) -> tuple[str, bytes]:
        started, seconds = time.monotonic(), max(round(self._seconds_left), 1)
        name, data = await file_urls.fetch(
            self._services.door, self._project_id, given.file_url or "", param, seconds
        )
        self._seconds_left -= time.monotonic() - started
        return given.filename if given.filename and "." in given.filename else name, data

    def _count(self) -> None:
        self._files_read += 1
        if self._files_read > _MOST_FILES:
            raise InvalidRequest(f"A request may bring at most {_MOST_FILES} new files.")


def image(given: ImagePart) -> Part:
    detail = "high" if given.detail == "original" else given.detail or "auto"
    if given.file_id:
        return {"kind": "image_file", "file_id": given.file_id, "detail": detail}
    return {"kind": "image_url", "url": given.image_url or "", "detail": detail}


def _decoded(text: str) -> bytes:
    """Line breaks, missing padding and the URL-safe alphabet all have one meaning."""
    bare = "".join(text.split()).rstrip("=").replace("-", "+").replace("_", "/")
    return base64.b64decode(bare + "=" * (-len(bare) % 4), validate=True)
