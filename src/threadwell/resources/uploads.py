"""Files that arrive in parts. The database drops an upload's parts when it stops being pending."""

import asyncio
import base64
import hashlib
from collections.abc import AsyncIterator
from datetime import UTC, datetime

from threadwell.errors import InvalidRequest, NotFound, ServerError
from threadwell.ids import new_hex_id
from threadwell.records.rows import File
from threadwell.records.uploads import Upload, UploadPart, UploadStatus
from threadwell.resources.collection import Collection, Lock, from_now, missing
from threadwell.resources.files import LOOSE_BLOBS_TOPIC, Content, Contents
from threadwell.storage.database import ProjectSession, Session

UPLOADS = Collection("uploads", Upload, missing("upload"))
PARTS = Collection("upload_parts", UploadPart, missing("upload part"), parent="upload_id")


async def create(
    db: ProjectSession,
    filename: str,
    purpose: str,
    size: int,
    file_expires_after_seconds: int | None,
) -> Upload:
    return await UPLOADS.insert(
        db,
        id=new_hex_id("upload_"),
        filename=filename,
        purpose=purpose,
        bytes=size,
        expires_at=from_now(3600),
        file_expires_after_seconds=file_expires_after_seconds,
    )


async def pending(db: ProjectSession, upload_id: str, lock: Lock | None = None) -> Upload:
    upload = await UPLOADS.get(db, upload_id, lock=lock)
    status = upload.status
    if status == "pending" and upload.expires_at <= datetime.now(UTC):
        status = "expired"
    if status != "pending":
        raise InvalidRequest(f"Upload {upload_id} is {status}, and can no longer be changed.")
    return upload


async def add_part(
    db: ProjectSession, contents: Contents, upload_id: str, content: Content
) -> UploadPart:
    await pending(db, upload_id, "NO KEY UPDATE")
    part = await PARTS.insert(
        db,
        id=new_hex_id("part_"),
        upload_id=upload_id,
        bytes=content.bytes,
        blob_key=content.blob_key,
    )
    await contents.check_quota(db, content)
    return part


async def join(
    db: ProjectSession,
    contents: Contents,
    upload_id: str,
    part_ids: list[str],
    checksum: str | None,
) -> Content:
    """Copies the parts into one content. That takes long, so `db` must not be a transaction."""
    parts = await _chosen_parts(db, upload_id, part_ids)
    md5 = hashlib.md5(usedforsecurity=False)

    async def chunks() -> AsyncIterator[bytes]:
        for part in parts:
            async for chunk in await contents.blobs.open(part.blob_key):
                if checksum:
                    await asyncio.to_thread(md5.update, chunk)
                yield chunk
        if checksum:
            _check_md5(checksum, md5.digest())

    try:
        return await contents.write(chunks())
    except ServerError:
        await pending(db, upload_id)  # If it ended meanwhile, that is why a part is gone.
        raise


async def complete(
    db: ProjectSession, contents: Contents, upload_id: str, joined: Content
) -> tuple[Upload, File]:
    """The parts go first, so that the storage limit does not count their bytes twice."""
    try:
        upload = await end(db, upload_id, "completed")
    except InvalidRequest:
        await contents.discard(joined)
        raise
    seconds = upload.file_expires_after_seconds
    file = await contents.add_file(db, joined, upload.filename, upload.purpose, seconds)
    return await UPLOADS.update(db, upload_id, {"file_id": file.id}), file


async def end(db: ProjectSession, upload_id: str, status: UploadStatus) -> Upload:
    await pending(db, upload_id, "NO KEY UPDATE")
    db.signal(LOOSE_BLOBS_TOPIC)
    return await UPLOADS.update(db, upload_id, {"status": status})


async def expire_overdue(db: Session) -> None:
    """An upload's row stays for a day longer, so that a late caller is told what became of it."""
    await db.execute(
        """UPDATE uploads SET status = 'expired' WHERE (project_id, id) IN (
               SELECT project_id, id FROM uploads WHERE expires_at <= now() AND status = 'pending'
               ORDER BY project_id LIMIT 100 FOR UPDATE SKIP LOCKED
           )"""
    )
    await db.execute("DELETE FROM uploads WHERE expires_at < now() - interval '1 day'")


async def _chosen_parts(
    db: ProjectSession, upload_id: str, part_ids: list[str]
) -> list[UploadPart]:
    # Read before the status, so that parts which went with their upload are not called unknown.
    held = {part.id: part for part in await PARTS.all(db, upload_id=upload_id)}
    upload = await pending(db, upload_id)
    parts: list[UploadPart] = []
    for part_id in part_ids:
        if part_id not in held:
            if any(part.id == part_id for part in parts):
                raise InvalidRequest(f"Part '{part_id}' is listed twice.", param="part_ids")
            raise NotFound(f"Part '{part_id}' is not in this upload.", param="part_ids")
        parts.append(held.pop(part_id))
    if (total := sum(part.bytes for part in parts)) != upload.bytes:
        raise InvalidRequest(
            f"The listed parts hold {total} bytes, but the upload was created for {upload.bytes}.",
            param="part_ids",
        )
    return parts


def _check_md5(given: str, digest: bytes) -> None:
    if given.lower() != digest.hex() and given != base64.b64encode(digest).decode():
        raise InvalidRequest(
            f"The listed parts have the MD5 checksum {digest.hex()}, not {given}. Check their "
            "order.",
            param="md5",
        )
