"""/v1/uploads"""

from threadwell.api.files.shapes.files import file_object
from threadwell.api.files.shapes.uploads import (
    MAX_PART_BYTES,
    CompleteUpload,
    CreateUpload,
    UploadObject,
    UploadPartObject,
    upload_object,
    upload_part_object,
)
from threadwell.api.http.caller import Caller
from threadwell.api.http.forms import FILE_FIELD, form_schema, receive_form
from threadwell.api.http.routing import new_router
from threadwell.resources import uploads

router = new_router("Uploads")


@router.post("/uploads")
async def create_upload(caller: Caller, body: CreateUpload) -> UploadObject:
    max_bytes = caller.services.settings.max_upload_bytes
    return upload_object(await uploads.create(caller.db, body, max_bytes))


@router.post("/uploads/{upload_id}/parts", openapi_extra=form_schema(["data"], data=FILE_FIELD))
async def add_upload_part(caller: Caller, upload_id: str) -> UploadPartObject:
    upload = await uploads.pending(caller.statements, upload_id)
    async with receive_form(caller, "data", min(upload.bytes, MAX_PART_BYTES)) as form:
        part = await uploads.add_part(caller.db, caller.services.contents, upload_id, form.content)
    return upload_part_object(part)


@router.post("/uploads/{upload_id}/complete")
async def complete_upload(caller: Caller, upload_id: str, body: CompleteUpload) -> UploadObject:
    contents = caller.services.contents
    joined = await uploads.join(caller.statements, contents, upload_id, body)
    upload, file = await uploads.complete(caller.db, contents, upload_id, joined)
    return {**upload_object(upload), "file": file_object(file)}


@router.post("/uploads/{upload_id}/cancel")
async def cancel_upload(caller: Caller, upload_id: str) -> UploadObject:
    return upload_object(await uploads.end(caller.db, upload_id, "cancelled"))
