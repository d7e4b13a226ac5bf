"""A stored file as a reply."""

import re
from typing import Any
from urllib.parse import quote

from fastapi.responses import StreamingResponse

from threadwell.api.http.caller import CallerContext
from threadwell.api.http.forms import FILE_FIELD
from threadwell.records.rows import File

# A route's options.
DOWNLOAD: dict[str, Any] = {
    "response_class": StreamingResponse,
    "responses": {200: {"content": {"application/octet-stream": {"schema": FILE_FIELD}}}},
}


async def download(caller: CallerContext, file: File) -> StreamingResponse:
    return StreamingResponse(
        await caller.services.contents.blobs.open(file.blob_key),
        media_type="application/octet-stream",
        headers={
            "content-length": str(file.bytes),
            "content-disposition": attachment(file.filename),
        },
    )


def attachment(filename: str) -> str:
    """Any name, without a character that could end the header or its quotes."""
    plain = re.sub(r'[^ -~]|["\\]', "_", filename)
    exact = "" if plain == filename else f"; filename*=UTF-8''{quote(filename, safe='')}"
    return f'attachment; filename="{plain}"{exact}'
