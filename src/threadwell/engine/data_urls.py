"""Stored images in the form that every backend takes."""

import asyncio
import base64

from threadwell.records.rows import File
from threadwell.storage.blobs import Blobs


async def data_url(blobs: Blobs, file: File) -> str | None:
    content = await blobs.read(file.blob_key)
    if not (media_type := _media_type(content)):
        return None
    encoded = await asyncio.to_thread(base64.b64encode, content)
    return f"data:{media_type};base64,{encoded.decode()}"


def _media_type(content: bytes) -> str | None:
    """By content, since people rename JPEG files to `.png` and backends check."""
    if content[:4] == b"RIFF" and content[8:12] == b"WEBP":
        return "image/webp"
    signatures = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg", b"GIF8": "image/gif"}
    return next((kind for start, kind in signatures.items() if content.startswith(start)), None)
