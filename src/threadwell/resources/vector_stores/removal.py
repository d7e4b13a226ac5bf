"""Deletes that can take a great deal of index with them, made in short steps.

Each step commits, and takes whole files out of stores. A delete that is interrupted therefore
leaves stores that are smaller but sound, and repeating it finishes the work.
"""

from contextlib import suppress
from typing import Literal

from threadwell.errors import NotFound
from threadwell.resources import file_sets, files
from threadwell.resources.vector_stores.stores import STORES
from threadwell.storage.database import Database, ProjectSession

_FILES_AT_ONCE = 200
_BYTES_AT_ONCE = 8 * 2**20
_TRIES = 5


async def delete_store(database: Database, project_id: int, store_id: str) -> None:
    await database.statements(project_id).execute(  # Or each would complete, as its files went.
        "DELETE FROM file_batches WHERE project_id = $1 AND vector_store_id = $2",
        project_id,
        store_id,
    )
    await _remove_members(database.statements(project_id), "vector_store_id", store_id)
    for tries_left in reversed(range(_TRIES)):
        async with database.transaction(project_id) as db:
            await db.allow_long_statements()
            # The database clears their references, and they come before a store in lock order.
            locked = await _lock_holders(db, store_id)
            await STORES.get(db, store_id, lock="UPDATE")
            # One that took the store up in between may be waiting for it. Let go, and lock again.
            if not tries_left or await file_sets.count_store_users(db, store_id) == locked:
                await STORES.delete(db, store_id)
                return


async def delete_file(database: Database, project_id: int, file_id: str) -> None:
    await _remove_members(database.statements(project_id), "id", file_id)
    async with database.transaction(project_id) as db:
        await db.allow_long_statements()
        await files.delete(db, file_id)


async def delete_expired_files(database: Database) -> None:
    for project_id, file_id in await database.across_projects().fetch(
        "SELECT project_id, id FROM files WHERE expires_at <= now() ORDER BY expires_at LIMIT 100"
    ):
        with suppress(NotFound):  # Another process was quicker.
            await delete_file(database, project_id, file_id)


async def _remove_members(
    db: ProjectSession, column: Literal["vector_store_id", "id"], value: str
) -> None:
    """Those that someone is changing are left for the final delete, which waits for them."""
    while await db.fetch(
        f"""DELETE FROM vector_store_files WHERE seq = ANY(ARRAY(
                SELECT seq FROM (
                    SELECT seq, sum(usage_bytes) OVER (ORDER BY seq) - usage_bytes AS before FROM (
                        SELECT seq, usage_bytes FROM vector_store_files
                        WHERE project_id = $1 AND {column} = $2 LIMIT $3 FOR UPDATE SKIP LOCKED
                    ) AS next
                ) AS weighed WHERE before < $4
            )) RETURNING 1""",
        db.project_id,
        value,
        _FILES_AT_ONCE,
        _BYTES_AT_ONCE,
    ):
        pass


async def _lock_holders(db: ProjectSession, store_id: str) -> int:
    count = 0
    for holders in ("threads", "assistants"):
        count += await db.value(
            f"""SELECT count(*) FROM (
                    SELECT FROM {holders} WHERE project_id = $1 AND vector_store_id = $2
                    ORDER BY id FOR NO KEY UPDATE
                ) AS locked""",
            db.project_id,
            store_id,
        )
    return count
