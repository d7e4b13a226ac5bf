"""/v1/files"""

import re
from typing import Annotated, get_args

from fastapi import Query
from fastapi.responses import StreamingResponse
from pydantic import ValidationError

from threadwell.api.files.shapes.files import (
    MAX_FILENAME_LENGTH,
    FileExpiry,
    FileObject,
    FileQuery,
    Purpose,
    checked_purpose,
    file_object,
)
from threadwell.api.http.caller import Caller
from threadwell.api.http.downloads import DOWNLOAD, download
from threadwell.api.http.forms import FILE_FIELD, form_schema, receive_form
from threadwell.api.http.routing import new_router
from threadwell.api.http.shapes import DeletedObject, ListObject, deleted_object, list_object
from threadwell.api.http.validation import explain
from threadwell.errors import InvalidRequest
from threadwell.resources.files import FILES
from threadwell.resources.vector_stores import removal

router = new_router("Files")

_UPLOAD_FORM = form_schema(
    ["file", "purpose"],
    **{
        "file": FILE_FIELD,
        "purpose": {"type": "string", "enum": get_args(Purpose)},
        "expires_after[anchor]": FileExpiry.model_json_schema()["properties"]["anchor"],
        "expires_after[seconds]": FileExpiry.model_json_schema()["properties"]["seconds"],
    },
)


@router.post("/files", openapi_extra=_UPLOAD_FORM)
async def create_file(caller: Caller) -> FileObject:
    services = caller.services
    async with receive_form(caller, "file", services.settings.max_upload_bytes) as form:
        if "purpose" not in form.fields:
            raise InvalidRequest("'purpose' is a required property", param="purpose")
        if len(form.filename) > MAX_FILENAME_LENGTH:
            message = f"The file's name is longer than {MAX_FILENAME_LENGTH} characters."
            raise InvalidRequest(message, param="file")
        purpose, seconds = checked_purpose(form.fields["purpose"]), _expiry_seconds(form.fields)
        return file_object(
            await services.contents.add_file(
                caller.db, form.content, form.filename, purpose, seconds
            )
        )


@router.get("/files")
async def list_files(
    caller: Caller, query: Annotated[FileQuery, Query()]
) -> ListObject[FileObject]:
    page, has_more = await FILES.page(caller.db, query, purpose=query.purpose or None)
    return list_object([file_object(file) for file in page], has_more)


@router.get("/files/{file_id}")
async def get_file(caller: Caller, file_id: str) -> FileObject:
    return file_object(await FILES.get(caller.db, file_id))


@router.get("/files/{file_id}/content", **DOWNLOAD)
async def download_file(caller: Caller, file_id: str) -> StreamingResponse:
    return await download(caller, await FILES.get(caller.db, file_id))


@router.delete("/files/{file_id}")
async def delete_file(caller: Caller, file_id: str) -> DeletedObject:
    await removal.delete_file(caller.services.database, caller.project.id, file_id)
    return deleted_object(file_id, "file")


def _expiry_seconds(fields: dict[str, str]) -> int | None:
    given = {
        match[1]: value
        for name, value in fields.items()
        if (match := re.fullmatch(r"expires_after[\[.](\w+)]?", name))
    }
    try:
        return FileExpiry.model_validate(given, strict=False).seconds if given else None
    except ValidationError as error:
        problem = error.errors()[0]
        location = "expires_after", *problem["loc"]
        raise explain({**problem, "loc": location}, {"expires_after": given}) from None
