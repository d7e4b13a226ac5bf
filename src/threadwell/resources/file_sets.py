"""Queries about some of a project's files: those in a vector store, or those in a list."""

from collections.abc import Collection

from threadwell.records.paging import PageQuery
from threadwell.records.rows import File
from threadwell.resources import files
from threadwell.resources.files import FILES
from threadwell.storage.database import ProjectSession


async def in_stores(db: ProjectSession, store_ids: Collection[str]) -> dict[str, list[str]]:
    """Each store's file ids, oldest first."""
    members: dict[str, list[str]] = {store_id: [] for store_id in store_ids}
    if members:
        for store_id, file_id in await db.fetch(
            """SELECT vector_store_id, id FROM vector_store_files
               WHERE project_id = $1 AND vector_store_id = ANY($2) ORDER BY seq""",
            db.project_id,
            list(members),
        ):
            members[store_id].append(file_id)
    return members


async def count_store_users(db: ProjectSession, store_id: str) -> int:
    """How many assistants and threads search the store."""
    count: int = await db.value(
        """SELECT (SELECT count(*) FROM assistants WHERE project_id = $1 AND vector_store_id = $2)
                + (SELECT count(*) FROM threads WHERE project_id = $1 AND vector_store_id = $2)""",
        db.project_id,
        store_id,
    )
    return count


async def page(
    db: ProjectSession, file_ids: list[str], query: PageQuery
) -> tuple[list[File], bool]:
    """As `FILES.page`, among these files. A cursor may be any file, even a deleted one."""
    sign = 1 if query.order == "asc" else -1
    found = sorted(await files.existing(db, file_ids), key=lambda file: sign * file.seq)
    for cursor, side in ((query.after, sign), (query.before, -sign)):
        if cursor:
            seq = await _seq_of(db, cursor)
            found = [file for file in found if side * (file.seq - seq) > 0]
    next_to_before = query.before and not query.after
    taken = found[-query.limit :] if next_to_before else found[: query.limit]
    return taken, len(found) > query.limit


async def _seq_of(db: ProjectSession, file_id: str) -> int:
    seq: int | None = await db.value(
        """SELECT seq FROM files WHERE project_id = $1 AND id = $2 UNION ALL
           SELECT seq FROM tombstones
           WHERE project_id = $1 AND table_name = 'files' AND parent_id = '' AND id = $2""",
        db.project_id,
        file_id,
    )
    if seq is None:
        raise FILES.missing(file_id)
    return seq
