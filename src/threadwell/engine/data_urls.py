"""Stored images in the form that every backend takes."""

import asyncio
import base64

from threadwell.images import format_of
from threadwell.records.rows import File
from threadwell.storage.blobs import Blobs


async def data_url(blobs: Blobs, file: File) -> str | None:
    content = await blobs.read(file.blob_key)
    if not (kind := format_of(content)):
        return None
    encoded = await asyncio.to_thread(base64.b64encode, content)
    return f"data:image/{kind};base64,{encoded.decode()}"
