"""The files and the vector store that an assistant, a thread or a run gives its tools."""

from typing import Any

from threadwell.api.assistants.shapes.tools import ToolResources
from threadwell.resources import files, vector_stores
from threadwell.storage.database import ProjectSession

THREAD_STORE_DAYS = 7


async def columns(
    db: ProjectSession, given: ToolResources | None, *, store_days: int | None = None
) -> dict[str, Any]:
    """Checks the resources and makes any inline store. Only a list that is given changes a tool."""
    values: dict[str, Any] = {}
    if given and (code := given.code_interpreter) and code.file_ids is not None:
        values["code_file_ids"] = [file.id for file in await files.require(db, code.file_ids)]
    if given and (search := given.file_search):
        if search.vector_stores:
            inline = search.vector_stores[0]
            values["vector_store_id"] = await vector_stores.create_inline(db, inline, store_days)
        elif search.vector_store_ids:
            await vector_stores.require(db, search.vector_store_ids[0])
            values["vector_store_id"] = search.vector_store_ids[0]
        elif search.vector_store_ids is not None:
            values["vector_store_id"] = None
    return values
