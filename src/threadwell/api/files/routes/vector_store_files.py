"""/v1/vector_stores/{id}/files and /v1/vector_stores/{id}/file_batches"""

from typing import Annotated

from fastapi import Query

from threadwell.api.files.shapes.vector_stores import (
    AddFile,
    CreateFileBatch,
    FileBatchObject,
    FileContentObject,
    ModifyStoreFile,
    StoreFileObject,
    StoreFilesQuery,
    file_batch_object,
    store_file_object,
)
from threadwell.api.http.caller import Caller
from threadwell.api.http.polling import poll
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import DeletedObject, ListObject, deleted_object, list_object
from threadwell.records.vector_stores import FileBatch
from threadwell.resources.vector_stores import batches, store_files, stores, texts

router = new_router("Vector stores")

_FILES = "/vector_stores/{vector_store_id}/files"
_BATCHES = "/vector_stores/{vector_store_id}/file_batches"


@router.post(_FILES)
async def create_vector_store_file(
    caller: Caller, vector_store_id: str, body: AddFile
) -> StoreFileObject:
    store = await stores.lock_for_change(caller.db, vector_store_id)
    await store_files.add(caller.db, store, [body.command()])
    return store_file_object(await store_files.get(caller.db, vector_store_id, body.file_id))


@router.get(_FILES)
async def list_vector_store_files(
    caller: Caller, vector_store_id: str, query: Annotated[StoreFilesQuery, Query()]
) -> ListObject[StoreFileObject]:
    await stores.STORES.get(caller.db, vector_store_id)
    return await _listed(caller, vector_store_id, query)


@router.get(_FILES + "/{file_id}")
async def get_vector_store_file(
    caller: Caller, vector_store_id: str, file_id: str
) -> StoreFileObject:
    file = await poll(
        caller,
        stores.topic(caller.project.id, vector_store_id, file_id),
        lambda: store_files.get(caller.db, vector_store_id, file_id),
        lambda file: file.status != "in_progress",
    )
    return store_file_object(file)


@router.post(_FILES + "/{file_id}")
async def modify_vector_store_file(
    caller: Caller, vector_store_id: str, file_id: str, body: ModifyStoreFile
) -> StoreFileObject:
    return store_file_object(
        await store_files.set_attributes(caller.db, vector_store_id, file_id, body.attributes or {})
    )


@router.delete(_FILES + "/{file_id}")
async def delete_vector_store_file(
    caller: Caller, vector_store_id: str, file_id: str
) -> DeletedObject:
    await store_files.delete(caller.db, vector_store_id, file_id)
    return deleted_object(file_id, "vector_store.file.deleted")


@router.get(_FILES + "/{file_id}/content")
async def get_vector_store_file_content(
    caller: Caller, vector_store_id: str, file_id: str
) -> FileContentObject:
    text = await texts.text_of(caller.db, vector_store_id, file_id)
    return {
        "object": "vector_store.file_content.page",
        "data": [{"type": "text", "text": text}],
        "has_more": False,
        "next_page": None,
    }


@router.post(_BATCHES)
async def create_file_batch(
    caller: Caller, vector_store_id: str, body: CreateFileBatch
) -> FileBatchObject:
    return await _shown(caller, await batches.create(caller.db, vector_store_id, body.additions()))


@router.get(_BATCHES + "/{batch_id}")
async def get_file_batch(caller: Caller, vector_store_id: str, batch_id: str) -> FileBatchObject:
    async def read() -> FileBatchObject:
        return await _shown(caller, await batches.get(caller.db, vector_store_id, batch_id))

    topic = stores.topic(caller.project.id, vector_store_id)
    return await poll(caller, topic, read, lambda batch: batch["status"] != "in_progress")


@router.post(_BATCHES + "/{batch_id}/cancel")
async def cancel_file_batch(caller: Caller, vector_store_id: str, batch_id: str) -> FileBatchObject:
    return await _shown(caller, await batches.cancel(caller.db, vector_store_id, batch_id))


@router.get(_BATCHES + "/{batch_id}/files")
async def list_file_batch_files(
    caller: Caller, vector_store_id: str, batch_id: str, query: Annotated[StoreFilesQuery, Query()]
) -> ListObject[StoreFileObject]:
    batch = await batches.get(caller.db, vector_store_id, batch_id)
    return await _listed(caller, vector_store_id, query, seq=batches.members(batch))


async def _listed(
    caller: Caller, store_id: str, query: StoreFilesQuery, **match: object
) -> ListObject[StoreFileObject]:
    page, has_more = await store_files.STORE_FILES.page(
        caller.db, query, vector_store_id=store_id, status=query.filter, **match
    )
    return list_object([store_file_object(file) for file in page], has_more)


async def _shown(caller: Caller, batch: FileBatch) -> FileBatchObject:
    return file_batch_object(batch, await batches.counts(caller.db, batch))
