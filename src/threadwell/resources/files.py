"""Files: a row each, and their content in blob storage."""

from collections.abc import AsyncIterable, Iterable
from dataclasses import dataclass

from threadwell.errors import InvalidRequest, NotFound
from threadwell.ids import new_id
from threadwell.records.rows import File
from threadwell.resources.collection import Collection, from_now
from threadwell.resources.deletion import excerpts
from threadwell.storage.blobs import KEEP_BLOBS_LOCK, Blobs, new_blob_key
from threadwell.storage.database import Database, ProjectSession

FILES = Collection(
    "files", File, lambda file_id: NotFound(f"No such File object: {file_id}", param="id")
)
LOOSE_BLOBS_TOPIC = "loose_blobs"


@dataclass(frozen=True, slots=True)
class Content:
    blob_key: str
    bytes: int


class Contents:
    """Writes the bytes of files. A blob is listed as loose until a row refers to it, and again
    afterwards, so no crash or rollback leaves one behind for good.
    """

    def __init__(self, database: Database, blobs: Blobs, default_quota: int) -> None:
        self.blobs = blobs
        self._db = database.across_projects()
        self._default_quota = default_quota

    async def write(self, chunks: AsyncIterable[bytes]) -> Content:
        """Call before opening a transaction, since it lasts as long as the stream does."""
        key = new_blob_key()
        await self._db.execute(
            "INSERT INTO loose_blobs (key, delete_at) VALUES ($1, now() + interval '1 day')", key
        )
        return Content(key, await self.blobs.put(key, chunks))

    async def discard(self, content: Content) -> None:
        await self.blobs.delete(content.blob_key)

    async def add_file(
        self,
        db: ProjectSession,
        content: Content,
        filename: str,
        purpose: str,
        expires_after_seconds: int | None = None,
        *,
        made_in: str | None = None,
    ) -> File:
        """Needs a transaction, which must roll back if the project's storage is full."""
        file = await FILES.insert(
            db,
            id=new_id("file-", 22),
            filename=filename,
            purpose=purpose,
            bytes=content.bytes,
            blob_key=content.blob_key,
            made_in=made_in,
            expires_at=expires_after_seconds and from_now(expires_after_seconds),
        )
        await self.check_quota(db, content)
        return file

    async def check_quota(self, db: ProjectSession, added: Content) -> None:
        """Call after inserting the row, whose trigger has locked and updated the total."""
        [(stored, quota)] = await db.fetch(
            "SELECT stored_bytes, coalesce(max_stored_bytes, $2) FROM projects WHERE id = $1",
            db.project_id,
            self._default_quota,
        )
        if stored > quota:
            await self.discard(added)
            raise InvalidRequest(
                f"This would exceed the project's storage limit of {quota} bytes. Delete some "
                "files, or ask the operator to raise the limit.",
                code="storage_limit_exceeded",
            )

    async def delete_loose_blobs(self) -> None:
        while due := await self._db.fetch(
            """SELECT key FROM loose_blobs
               WHERE delete_at <= now() AND pg_try_advisory_xact_lock_shared($1) LIMIT 200""",
            KEEP_BLOBS_LOCK,
        ):
            keys = [row["key"] for row in due]
            for key in keys:
                await self.blobs.delete(key)
            await self._db.execute("DELETE FROM loose_blobs WHERE key = ANY($1)", keys)


async def existing(db: ProjectSession, file_ids: Iterable[str]) -> list[File]:
    """Those of the files that exist, once each and in the order given."""
    return list((await _by_id(db, file_ids, "")).values())


async def require(db: ProjectSession, file_ids: Iterable[str]) -> list[File]:
    """As `existing`, but all must exist, and none can be deleted until the transaction ends."""
    wanted = list(file_ids)
    found = await _by_id(db, wanted, "FOR KEY SHARE")
    for file_id in wanted:
        if file_id not in found:
            raise FILES.missing(file_id)
    return list(found.values())


async def delete(db: ProjectSession, file_id: str) -> None:
    """The database takes it out of every store and tool resource."""
    # Whoever attaches a file locks its holder first. The other order would deadlock with them.
    for holders in ("threads", "assistants"):
        await db.execute(
            f"""SELECT FROM {holders}
                WHERE project_id = $1 AND code_file_ids <> '{{}}' AND code_file_ids @> $2
                ORDER BY id FOR NO KEY UPDATE""",
            db.project_id,
            [file_id],
        )
    # Before the row goes, since that locks the project's storage total.
    await FILES.get(db, file_id, lock="UPDATE")
    await excerpts.scrub_some(db, file_id)
    await FILES.delete(db, file_id)
    db.signal(LOOSE_BLOBS_TOPIC)


async def _by_id(db: ProjectSession, file_ids: Iterable[str], locking: str) -> dict[str, File]:
    if not (wanted := list(file_ids)):
        return {}
    rows = await db.fetch(
        f"SELECT * FROM files WHERE project_id = $1 AND id = ANY($2) {locking}",
        db.project_id,
        wanted,
    )
    found = {row["id"]: File(**row) for row in rows}
    return {file_id: found[file_id] for file_id in wanted if file_id in found}
