"""Uploads in parts on the wire."""

from typing import Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from threadwell.api.files.shapes.files import MAX_FILENAME_LENGTH, FileExpiry, FileObject, Purpose
from threadwell.api.http.shapes import Id, epoch
from threadwell.records.uploads import Upload, UploadPart, UploadStatus
from threadwell.records.validated import Input

MAX_PART_BYTES = 64 * 2**20
MAX_PARTS = 10_000


class CreateUpload(Input):
    filename: str = Field(min_length=1, max_length=MAX_FILENAME_LENGTH)
    purpose: Purpose
    bytes: int = Field(ge=0)
    mime_type: str = Field(description="Not used: a file's name and content decide its type.")
    expires_after: FileExpiry | None = None


class CompleteUpload(Input):
    part_ids: list[Id] = Field(max_length=MAX_PARTS)
    md5: str | None = Field(
        None, max_length=64, description="Of the whole file, in hexadecimal or base64."
    )


class UploadObject(TypedDict):
    id: str
    object: Literal["upload"]
    created_at: int
    expires_at: int
    filename: str
    purpose: str
    bytes: int
    status: UploadStatus
    file: NotRequired[FileObject]


class UploadPartObject(TypedDict):
    id: str
    object: Literal["upload.part"]
    created_at: int
    upload_id: str


def upload_object(upload: Upload) -> UploadObject:
    return {
        "id": upload.id,
        "object": "upload",
        "created_at": epoch(upload.created_at),
        "expires_at": epoch(upload.expires_at),
        "filename": upload.filename,
        "purpose": upload.purpose,
        "bytes": upload.bytes,
        "status": upload.status,
    }


def upload_part_object(part: UploadPart) -> UploadPartObject:
    return {
        "id": part.id,
        "object": "upload.part",
        "created_at": epoch(part.created_at),
        "upload_id": part.upload_id,
    }
