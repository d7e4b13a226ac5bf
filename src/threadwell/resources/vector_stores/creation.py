"""The ways in which a vector store comes to be, and is filled."""

from collections.abc import Sequence
from dataclasses import dataclass

from threadwell.errors import InvalidRequest
from threadwell.ids import new_hex_id
from threadwell.records.vector_stores import VectorStore
from threadwell.resources.metadata import MetadataChanges, merged_metadata
from threadwell.resources.vector_stores import store_files, stores
from threadwell.resources.vector_stores.store_files import Addition, additions_of
from threadwell.storage.database import ProjectSession


@dataclass(frozen=True, slots=True)
class NewStore:
    files: Sequence[Addition] = ()
    id: str | None = None
    name: str | None = None
    description: str | None = None
    expires_after_days: int | None = None
    metadata: MetadataChanges = None


async def create(db: ProjectSession, new: NewStore, *, urgent: bool = False) -> VectorStore:
    """`urgent` is for files that a run is about to wait for."""
    row = await db.row(
        """INSERT INTO vector_stores
               (project_id, id, name, description, expires_after_days, metadata)
           VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING RETURNING *""",
        db.project_id,
        new.id or new_hex_id("vs_"),
        new.name,
        new.description,
        new.expires_after_days,
        merged_metadata(new.metadata),
    )
    if row is None:
        raise InvalidRequest(
            f"A vector store with id '{new.id}' already exists.", param="id", code="duplicate_id"
        )
    store = VectorStore(**row)
    await store_files.add(db, store, new.files, urgent=urgent)
    return store


async def attach(db: ProjectSession, store_id: str, file_ids: Sequence[str]) -> None:
    """Adds a message's attachments to its thread's store."""
    store = await stores.lock_for_change(db, store_id)
    await store_files.add(db, store, additions_of(file_ids), urgent=True)
