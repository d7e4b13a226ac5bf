"""The ids of deleted objects, which work as cursors for a week."""

from threadwell.storage.database import Database


async def prune_some(database: Database) -> bool:
    """False if none is due."""
    status = await database.across_projects().execute(
        """DELETE FROM tombstones WHERE ctid = ANY(ARRAY(
               SELECT ctid FROM tombstones WHERE deleted_at < now() - interval '7 days'
               LIMIT 5000 FOR UPDATE SKIP LOCKED
           ))"""
    )
    return status != "DELETE 0"
