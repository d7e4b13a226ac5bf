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
from threadwell.errors import TooLarge
from threadwell.resources import uploads

router = new_router("Uploads")


@router.post("/uploads")
async def create_upload(caller: Caller, body: CreateUpload) -> UploadObject:
    max_bytes = caller.services.settings.max_upload_bytes
    if body.bytes > max_bytes:
        message = f"The file is larger than the limit of {max_bytes} bytes."
        raise TooLarge(message, param="bytes", code="file_too_large")
    seconds = body.expires_after.seconds if body.expires_after else None
    upload = await uploads.create(caller.db, body.filename, body.purpose, body.bytes, seconds)
    return upload_object(upload)


@router.post("/uploads/{upload_id}/parts", openapi_extra=form_schema(["data"], data=FILE_FIELD))
async def add_upload_part(caller: Caller, upload_id: str) -> UploadPartObject:
    upload = await uploads.pending(caller.statements, upload_id)
    async with receive_form(caller, "data", min(upload.bytes, MAX_PART_BYTES)) as form:
        part = await uploads.add_part(caller.db, caller.services.contents, upload_id, form.content)
    return upload_part_object(part)


@router.post("/uploads/{upload_id}/complete")
async def complete_upload(caller: Caller, upload_id: str, body: CompleteUpload) -> UploadObject:
    contents = caller.services.contents
    joined = await uploads.join(caller.statements, contents, upload_id, body.part_ids, body.md5)
    upload, file = await uploads.complete(caller.db, contents, upload_id, joined)
    return {**upload_object(upload), "file": file_object(file)}


@router.post("/uploads/{upload_id}/cancel")
async def cancel_upload(caller: Caller, upload_id: str) -> UploadObject:
    return upload_object(await uploads.end(caller.db, upload_id, "cancelled"))
