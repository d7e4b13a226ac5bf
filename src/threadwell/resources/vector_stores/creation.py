"""The ways in which a vector store comes to be, and is filled."""

from collections.abc import Sequence

from threadwell.api.assistants.shapes.tools import InlineVectorStore
from threadwell.api.files.shapes.vector_stores import CreateVectorStore, ExpiresAfter, VectorStore
from threadwell.api.http.shapes import merged_metadata
from threadwell.errors import InvalidRequest
from threadwell.ids import new_hex_id
from threadwell.resources.vector_stores import store_files, stores
from threadwell.resources.vector_stores.store_files import additions_of
from threadwell.storage.database import ProjectSession


async def create(
    db: ProjectSession, request: CreateVectorStore, *, urgent: bool = False
) -> VectorStore:
    row = await db.row(
        """INSERT INTO vector_stores
               (project_id, id, name, description, expires_after_days, metadata)
           VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING RETURNING *""",
        db.project_id,
        request.id or new_hex_id("vs_"),
        request.name,
        request.description,
        request.expires_after and request.expires_after.days,
        merged_metadata(request.metadata),
    )
    if row is None:
        raise InvalidRequest(
            f"A vector store with id '{request.id}' already exists.",
            param="id",
            code="duplicate_id",
        )
    store = VectorStore(**row)
    additions = additions_of(request.file_ids or [], request.chunking_strategy)
    await store_files.add(db, store, additions, urgent=urgent)
    return store


async def create_inline(db: ProjectSession, store: InlineVectorStore, days: int | None) -> str:
    """Only a thread's store has `days`, and a run is about to wait for it."""
    request = CreateVectorStore.model_construct(
        file_ids=store.file_ids,
        chunking_strategy=store.chunking_strategy,
        metadata=store.metadata,
        expires_after=ExpiresAfter(anchor="last_active_at", days=days) if days else None,
    )
    return (await create(db, request, urgent=days is not None)).id


async def attach(db: ProjectSession, store_id: str, file_ids: Sequence[str]) -> None:
    """Adds a message's attachments to its thread's store."""
    store = await stores.lock_for_change(db, store_id)
    await store_files.add(db, store, additions_of(file_ids), urgent=True)
