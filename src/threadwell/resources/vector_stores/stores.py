"""Vector stores, their expiry and their counts.

Whoever waits to change several of a store's files first locks the store's row.
"""

from collections.abc import Iterable, Sequence
from typing import TypedDict

from threadwell.errors import InvalidRequest
from threadwell.records.vector_stores import FileCounts, Tally, VectorStore
from threadwell.resources.collection import NOW, Collection, missing
from threadwell.resources.metadata import MetadataChanges, merged_metadata
from threadwell.storage.database import ProjectSession, Row

STORES = Collection("vector_stores", VectorStore, missing("vector store"))
# True of a `vector_stores` row, as `VectorStore.is_expired` is of its record.
IS_EXPIRED = "coalesce(last_active_at + expires_after_days * interval '24 hours' <= now(), false)"


class StoreFields(TypedDict, total=False):
    name: str | None
    description: str | None
    expires_after_days: int | None


def topic(project_id: int, store_id: str, file_id: str = "") -> str:
    """Signalled when the store, or one file of it, is no longer in progress."""
    return f"{project_id}/{store_id}/{file_id}"


async def require(db: ProjectSession, store_id: str) -> VectorStore:
    return await STORES.get(db, store_id, lock="KEY SHARE")


def refuse_if_expired(store: VectorStore) -> None:
    if store.is_expired:
        raise InvalidRequest(f"Vector store {store.id} is expired.")


async def lock_for_change(db: ProjectSession, store_id: str) -> VectorStore:
    refuse_if_expired(await STORES.get(db, store_id, lock="NO KEY UPDATE"))
    return await STORES.update(db, store_id, {"last_active_at": NOW})


async def modify(
    db: ProjectSession, store_id: str, fields: StoreFields, metadata: MetadataChanges
) -> VectorStore:
    store = await lock_for_change(db, store_id)
    values = {**fields, "metadata": merged_metadata(metadata, store.metadata)}
    return await STORES.update(db, store_id, values)


async def use(db: ProjectSession, store_ids: Sequence[str]) -> list[VectorStore]:
    """Those of the stores that exist. This counts as activity for any that has not expired."""
    if not store_ids:
        return []
    # Many runs share an assistant's store, so they neither queue for its row nor all write it.
    rows = await db.fetch(
        f"""WITH touched AS (
                UPDATE vector_stores SET last_active_at = now()
                WHERE project_id = $1 AND id IN (
                    SELECT id FROM vector_stores
                    WHERE project_id = $1 AND id = ANY($2) AND NOT {IS_EXPIRED}
                        AND last_active_at < date_trunc('second', now())
                    FOR NO KEY UPDATE SKIP LOCKED
                )
            )
            SELECT * FROM vector_stores WHERE project_id = $1 AND id = ANY($2) ORDER BY seq""",
        db.project_id,
        store_ids,
    )
    return [VectorStore(**row) for row in rows]


async def is_busy(db: ProjectSession, store_id: str) -> bool:
    # With EXISTS, Postgres would hope for an early match and scan past every finished file.
    busy: bool = await db.value(
        """SELECT min(seq) IS NOT NULL FROM vector_store_files
           WHERE project_id = $1 AND vector_store_id = $2 AND status = 'in_progress'""",
        db.project_id,
        store_id,
    )
    return busy


async def tallies(db: ProjectSession, stores: Sequence[VectorStore]) -> list[Tally]:
    rows = await db.fetch(
        """SELECT vector_store_id, status, count(*), sum(usage_bytes)::bigint AS usage_bytes
           FROM vector_store_files WHERE project_id = $1 AND vector_store_id = ANY($2)
           GROUP BY vector_store_id, status""",
        db.project_id,
        [store.id for store in stores],
    )
    groups = ([row for row in rows if row["vector_store_id"] == store.id] for store in stores)
    return [Tally(counts_of(group), sum(row["usage_bytes"] for row in group)) for group in groups]


def counts_of(rows: Iterable[Row]) -> FileCounts:
    """From rows of a `status` and its `count`."""
    counts = {row["status"]: row["count"] for row in rows}
    return {
        "in_progress": counts.get("in_progress", 0),
        "completed": counts.get("completed", 0),
        "failed": counts.get("failed", 0),
        "cancelled": counts.get("cancelled", 0),
        "total": sum(counts.values()),
    }
