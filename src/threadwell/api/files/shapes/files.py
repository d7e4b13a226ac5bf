"""Files on the wire."""

from typing import Literal, get_args

from pydantic import Field
from typing_extensions import TypedDict

from threadwell.api.http.shapes import epoch
from threadwell.errors import InvalidRequest
from threadwell.records.paging import PageQuery
from threadwell.records.rows import File
from threadwell.records.validated import Input

Purpose = Literal["fine-tune", "assistants", "batch", "user_data", "vision", "evals"]

MAX_FILENAME_LENGTH = 1024


def checked_purpose(purpose: str) -> str:
    if purpose not in get_args(Purpose):
        message = f"'{purpose}' is not one of {list(get_args(Purpose))} - 'purpose'"
        raise InvalidRequest(message, param="purpose")
    return purpose


class FileExpiry(Input):
    anchor: Literal["created_at"]
    seconds: int = Field(ge=3600, le=2_592_000)


class FileQuery(PageQuery):
    limit: int = Field(10_000, ge=1, le=10_000)
    purpose: str | None = None


class FileObject(TypedDict):
    id: str
    object: Literal["file"]
    created_at: int
    expires_at: int | None
    filename: str
    purpose: str
    bytes: int
    status: Literal["processed"]
    status_details: None


def file_object(file: File) -> FileObject:
    return {
        "id": file.id,
        "object": "file",
        "created_at": epoch(file.created_at),
        "expires_at": epoch(file.expires_at),
        "filename": file.filename,
        "purpose": file.purpose,
        "bytes": file.bytes,
        "status": "processed",
        "status_details": None,
    }
