"""Vector stores."""

from collections.abc import Sequence

from threadwell.errors import NotFound
from threadwell.ids import new_hex_id
from threadwell.resources import files
from threadwell.schemas.common import merged_metadata
from threadwell.schemas.tools import InlineVectorStore
from threadwell.storage.database import ProjectSession


async def require(db: ProjectSession, store_id: str) -> None:
    if not await db.value(
        "SELECT true FROM vector_stores WHERE project_id = $1 AND id = $2 FOR KEY SHARE",
        db.project_id,
        store_id,
    ):
        raise NotFound.of("vector store", store_id)


async def create_inline(db: ProjectSession, store: InlineVectorStore, days: int | None) -> str:
    store_id = new_hex_id("vs_")
    await db.execute(
        "INSERT INTO vector_stores (project_id, id, expires_after_days, metadata) "
        "VALUES ($1, $2, $3, $4)",
        db.project_id,
        store_id,
        days,
        merged_metadata(store.metadata),
    )
    await attach(db, store_id, store.file_ids or [])
    return store_id


async def attach(db: ProjectSession, store_id: str, file_ids: Sequence[str]) -> None:
    await files.require(db, file_ids)
