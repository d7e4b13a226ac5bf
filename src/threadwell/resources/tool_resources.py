"""The files and the vector store that an assistant, a thread or a run gives its tools."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from threadwell.resources import files, vector_stores
from threadwell.resources.vector_stores import NewStore
from threadwell.storage.database import ProjectSession

MAX_CODE_FILES = 20
_THREAD_STORE_DAYS = 7


@dataclass(frozen=True, slots=True)
class ResourceChanges:
    """None changes nothing, and an empty list clears."""

    code_file_ids: Sequence[str] | None = None
    stores: Sequence[str | NewStore] | None = None  # One at most.


async def columns(
    db: ProjectSession, changes: ResourceChanges, *, of_thread: bool = False
) -> dict[str, Any]:
    """Checks the resources, and makes any new store."""
    values: dict[str, Any] = {}
    if changes.code_file_ids is not None:
        found = await files.require(db, changes.code_file_ids)
        values["code_file_ids"] = [file.id for file in found]
    if changes.stores is not None:
        store = next(iter(changes.stores), None)
        if isinstance(store, NewStore):
            store = await _made(db, store, of_thread)
        elif store is not None:
            await vector_stores.require(db, store)
        values["vector_store_id"] = store
    return values


async def _made(db: ProjectSession, store: NewStore, of_thread: bool) -> str:
    if of_thread:
        store = replace(store, expires_after_days=_THREAD_STORE_DAYS)
    return (await vector_stores.create(db, store, urgent=of_thread)).id
