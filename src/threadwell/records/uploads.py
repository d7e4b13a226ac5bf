"""Uploads in parts."""

from datetime import datetime
from typing import Literal

from threadwell.records.rows import Record, stored

UploadStatus = Literal["pending", "completed", "cancelled", "expired"]


@stored()
class Upload(Record):
    filename: str
    purpose: str
    bytes: int
    status: UploadStatus
    expires_at: datetime
    file_expires_after_seconds: int | None
    file_id: str | None  # What it became. It has that file's name, so it goes with it.


@stored()
class UploadPart(Record):
    upload_id: str
    bytes: int
    blob_key: str
