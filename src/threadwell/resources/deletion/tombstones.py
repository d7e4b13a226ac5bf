"""The ids of deleted objects, which work as cursors for a week."""

from threadwell.records.rows import Record
from threadwell.storage.database import Database, ProjectSession


async def prune_some(database: Database) -> bool:
    """False if none is due."""
    status = await database.across_projects().execute(
        """DELETE FROM tombstones WHERE ctid = ANY(ARRAY(
               SELECT ctid FROM tombstones WHERE deleted_at < now() - interval '7 days'
               LIMIT 5000 FOR UPDATE SKIP LOCKED
           ))"""
    )
    return status != "DELETE 0"


async def leave(db: ProjectSession, table: str, record: Record) -> None:
    """For a deletion that no trigger sees."""
    await db.execute(
        """INSERT INTO tombstones (project_id, table_name, parent_id, id, seq)
           VALUES ($1, $2, '', $3, $4)
           ON CONFLICT (project_id, table_name, parent_id, id) DO UPDATE SET deleted_at = now()""",
        db.project_id,
        table,
        record.id,
        record.seq,
    )
