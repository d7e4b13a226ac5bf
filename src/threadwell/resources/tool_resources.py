"""The files and the vector store that an assistant, a thread or a run gives its tools."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from threadwell.resources import files, vector_stores
from threadwell.resources.deletion import implicit_stores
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
    db: ProjectSession, changes: ResourceChanges, *, of_thread: str | None = None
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
            given = await vector_stores.require(db, store)
            if of_thread and given.name is None:
                await implicit_stores.name_if_new(db, store, _store_name(of_thread))
        values["vector_store_id"] = store
    return values


def _store_name(thread_id: str) -> str:
    return f"Files of {thread_id}"


async def _made(db: ProjectSession, store: NewStore, of_thread: str | None) -> str:
    if of_thread:
        store = replace(store, name=_store_name(of_thread), expires_after_days=_THREAD_STORE_DAYS)
    return (await vector_stores.create(db, store, urgent=bool(of_thread))).id
