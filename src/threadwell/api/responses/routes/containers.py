"""/v1/containers"""

from typing import Annotated, Any

from fastapi import Query
from fastapi.responses import StreamingResponse

from threadwell.api.http.bodies import read_small_json
from threadwell.api.http.caller import Caller, CallerContext
from threadwell.api.http.downloads import DOWNLOAD, download
from threadwell.api.http.forms import FILE_FIELD, form_schema, is_form, receive_form
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import DeletedObject, ListObject, deleted_object, list_object
from threadwell.api.http.validation import validated
from threadwell.api.responses.shapes.containers import (
    ContainerFileObject,
    ContainerObject,
    ContainerQuery,
    CreateContainer,
    CreateContainerFile,
    container_file_id,
    container_file_object,
    container_object,
    file_id_of,
    sandbox_id,
)
from threadwell.errors import NotFound
from threadwell.records.paging import PageQuery
from threadwell.resources import containers, file_sets
from threadwell.resources.containers import CONTAINERS, PlacedFile

router = new_router("Containers")

_FILES = "/containers/{container_id}/files"
_FORM_OR_JSON: dict[str, Any] = form_schema(["file"], file=FILE_FIELD)
_FORM_OR_JSON["requestBody"]["content"]["application/json"] = {
    "schema": CreateContainerFile.model_json_schema()
}


@router.post("/containers")
async def create_container(caller: Caller, body: CreateContainer) -> ContainerObject:
    minutes = body.expires_after.minutes if body.expires_after else None
    container = await containers.create(caller.db, body.name, minutes, body.memory_limit)
    await containers.add_files(caller.db, container.id, body.file_ids or [])
    return container_object(container)


@router.get("/containers")
async def list_containers(
    caller: Caller, query: Annotated[ContainerQuery, Query()]
) -> ListObject[ContainerObject]:
    page, has_more = await CONTAINERS.page(caller.db, query, name=query.name)
    return list_object([container_object(container) for container in page], has_more)


@router.get("/containers/{container_id}")
async def get_container(caller: Caller, container_id: str) -> ContainerObject:
    return container_object(await containers.get(caller.db, sandbox_id(container_id)))


@router.delete("/containers/{container_id}")
async def delete_container(caller: Caller, container_id: str) -> DeletedObject:
    await containers.delete(caller.db, sandbox_id(container_id))
    return deleted_object(container_id, "container.deleted")


@router.post(_FILES, openapi_extra=_FORM_OR_JSON)
async def create_container_file(caller: Caller, container_id: str) -> ContainerFileObject:
    owner, services = sandbox_id(container_id), caller.services
    await containers.get(caller.statements, owner)
    if is_form(caller.request):
        async with receive_form(caller, "file", services.settings.max_upload_bytes) as form:
            await containers.use(caller.db, owner)
            file = await services.contents.add_file(
                caller.db, form.content, form.filename, "assistants", made_in=owner
            )
            await containers.add_files(caller.db, owner, [file_id := file.id])
    else:
        file_id = validated(CreateContainerFile, await read_small_json(caller.request)).file_id
        await containers.use(caller.db, owner)
        await containers.add_files(caller.db, owner, [file_id])
    caller.reply_owners += [owner, file_id]
    return container_file_object(container_id, await _placed(caller, container_id, file_id))


@router.get(_FILES)
async def list_container_files(
    caller: Caller, container_id: str, query: Annotated[PageQuery, Query()]
) -> ListObject[ContainerFileObject]:
    placed = {
        each.file.id: each
        for each in await containers.files_in(caller.db, sandbox_id(container_id))
    }
    cursors = {
        name: file_id_of(given) for name in ("after", "before") if (given := getattr(query, name))
    }
    page, has_more = await file_sets.page(caller.db, list(placed), query.model_copy(update=cursors))
    return list_object([container_file_object(container_id, placed[f.id]) for f in page], has_more)


@router.get(_FILES + "/{file_id}")
async def get_container_file(
    caller: Caller, container_id: str, file_id: str
) -> ContainerFileObject:
    return container_file_object(container_id, await _placed(caller, container_id, file_id))


@router.get(_FILES + "/{file_id}/content", **DOWNLOAD)
async def download_container_file(
    caller: Caller, container_id: str, file_id: str
) -> StreamingResponse:
    return await download(caller, (await _placed(caller, container_id, file_id)).file)


@router.delete(_FILES + "/{file_id}")
async def delete_container_file(caller: Caller, container_id: str, file_id: str) -> DeletedObject:
    placed = await _placed(caller, container_id, file_id)
    await containers.remove_file(caller.db, sandbox_id(container_id), placed.file)
    return deleted_object(container_file_id(placed.file.id), "container.file.deleted")


async def _placed(caller: CallerContext, container_id: str, file_id: str) -> PlacedFile:
    """A file that was given by its `file-` id may be asked for by that too."""
    wanted = file_id if file_id.startswith("file-") else file_id_of(file_id)
    for placed in await containers.files_in(caller.db, sandbox_id(container_id)):
        if placed.file.id == wanted:
            return placed
    raise NotFound.of("container file", file_id)
