"""Stores that the server made for a caller who knows nothing of stores, and cannot delete them."""

from threadwell.resources.run_status import IS_OPEN
from threadwell.resources.vector_stores.stores import STORES
from threadwell.storage.database import Database, ProjectSession

# A run outlives its assistant, and must not find its files gone.
_IS_UNUSED = f"""is_released AND NOT EXISTS (
    SELECT FROM assistants
    WHERE (project_id, vector_store_id) = (store.project_id, store.vector_store_id)
    UNION ALL
    SELECT FROM threads
    WHERE (project_id, vector_store_id) = (store.project_id, store.vector_store_id)
    UNION ALL
    SELECT FROM runs
    WHERE project_id = store.project_id AND {IS_OPEN}
      AND store.vector_store_id = ANY(vector_store_ids)
)"""


async def mark(db: ProjectSession, store_id: str) -> None:
    await db.execute("INSERT INTO implicit_stores VALUES ($1, $2)", db.project_id, store_id)


async def name_if_new(db: ProjectSession, store_id: str, name: str) -> None:
    """For one that this transaction made before its owner had an id."""
    await db.execute(
        """UPDATE vector_stores SET name = $3 FROM implicit_stores AS implicit
           WHERE (vector_stores.project_id, id, created_at) = ($1, $2, now())
             AND (implicit.project_id, vector_store_id) = ($1, $2)""",
        db.project_id,
        store_id,
        name,
    )


async def release(db: ProjectSession, store_id: str | None) -> None:
    """Call after deleting an assistant or a thread. An implicit store goes with its last user."""
    if store_id and await db.value(
        "SELECT true FROM implicit_stores WHERE project_id = $1 AND vector_store_id = $2",
        db.project_id,
        store_id,
    ):
        await _delete_if_unused(db, store_id)


async def delete_some(database: Database) -> bool:
    """Those that were still in use when they were released. False if none is left."""
    unused = await database.across_projects().fetch(
        f"""SELECT project_id, vector_store_id FROM implicit_stores AS store
            WHERE {_IS_UNUSED} LIMIT 20"""
    )
    for project_id, store_id in unused:
        async with database.transaction(project_id) as db:
            await _delete_if_unused(db, store_id)
    return bool(unused)


async def _delete_if_unused(db: ProjectSession, store_id: str) -> None:
    await STORES.find(db, store_id, lock="UPDATE")  # Nobody takes it up from here on.
    this = "project_id = $1 AND vector_store_id = $2"
    key = db.project_id, store_id
    await db.execute(f"UPDATE implicit_stores SET is_released = true WHERE {this}", *key)
    if await db.value(f"SELECT {_IS_UNUSED} FROM implicit_stores AS store WHERE {this}", *key):
        await db.allow_long_statements()
        await STORES.delete(db, store_id)
