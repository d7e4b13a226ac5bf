"""The files and the vector store that an assistant, a thread or a run gives its tools."""

from typing import Any

from threadwell.resources import files, vector_stores
from threadwell.schemas.tools import ToolResources
from threadwell.storage.database import ProjectSession

THREAD_STORE_DAYS = 7


async def columns(
    db: ProjectSession, given: ToolResources | None, *, store_days: int | None = None
) -> dict[str, Any]:
    """Checks the resources and makes any inline store. A tool that is not named is left out."""
    values: dict[str, Any] = {}
    if given and (code := given.code_interpreter):
        values["code_file_ids"] = [file.id for file in await files.require(db, code.file_ids or [])]
    if given and (search := given.file_search):
        store_id = None
        if search.vector_stores:
            store_id = await vector_stores.create_inline(db, search.vector_stores[0], store_days)
        elif search.vector_store_ids:
            store_id = search.vector_store_ids[0]
            await vector_stores.require(db, store_id)
        values["vector_store_id"] = store_id
    return values
