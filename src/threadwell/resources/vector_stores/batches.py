"""Batches of files. A file can be in several, and its status is the same in each."""

from collections.abc import Sequence

from threadwell.ids import new_hex_id
from threadwell.records.vector_stores import FileBatch, FileCounts
from threadwell.resources.collection import Collection, Sql, missing
from threadwell.resources.vector_stores import store_files, stores
from threadwell.resources.vector_stores.store_files import Addition
from threadwell.resources.vector_stores.stores import STORES
from threadwell.storage.database import ProjectSession

BATCHES = Collection("file_batches", FileBatch, missing("file batch"))


async def create(db: ProjectSession, store_id: str, additions: Sequence[Addition]) -> FileBatch:
    await store_files.add(db, await stores.lock_for_change(db, store_id), additions)
    batch = await BATCHES.insert(db, id=new_hex_id("vsfb_"), vector_store_id=store_id)
    await db.execute(
        """INSERT INTO file_batch_members (batch_seq, store_file_seq)
           SELECT $4, seq FROM vector_store_files
           WHERE project_id = $1 AND vector_store_id = $2 AND id = ANY($3)""",
        db.project_id,
        store_id,
        [addition.file_id for addition in additions],
        batch.seq,
    )
    return batch


async def get(db: ProjectSession, store_id: str, batch_id: str) -> FileBatch:
    await STORES.get(db, store_id)
    return await BATCHES.get(db, batch_id, vector_store_id=store_id)


async def cancel(db: ProjectSession, store_id: str, batch_id: str) -> FileBatch:
    """Files that are already indexed stay, and so does the status of a finished batch."""
    await STORES.get(db, store_id, lock="NO KEY UPDATE")
    batch = await BATCHES.get(db, batch_id, vector_store_id=store_id)
    stopped = await db.fetch(
        """UPDATE vector_store_files SET status = 'cancelled' FROM file_batch_members
           WHERE batch_seq = $1 AND seq = store_file_seq AND status = 'in_progress' RETURNING 1""",
        batch.seq,
    )
    if not stopped:
        return batch
    db.signal(stores.topic(db.project_id, store_id))
    return await BATCHES.update(db, batch_id, {"cancelled": True})


async def counts(db: ProjectSession, batch: FileBatch) -> FileCounts:
    rows = await db.fetch(
        """SELECT status, count(*) FROM file_batch_members
           JOIN vector_store_files ON seq = store_file_seq WHERE batch_seq = $1 GROUP BY status""",
        batch.seq,
    )
    return stores.counts_of(rows)


def members(batch: FileBatch) -> Sql:
    """Matches the `seq` of each of the batch's files."""
    return Sql("ANY(SELECT store_file_seq FROM file_batch_members WHERE batch_seq = {})", batch.seq)
