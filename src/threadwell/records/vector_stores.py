"""Vector stores, their files and their batches."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from typing_extensions import TypedDict

from threadwell.records.places import UnreadPart
from threadwell.records.rows import Record, stored

FileStatus = Literal["in_progress", "completed", "failed", "cancelled"]
StoredAttributes = dict[str, str | float | bool]


class IndexingError(TypedDict):
    code: Literal["server_error", "unsupported_file", "invalid_file"]
    message: str


class FileCounts(TypedDict):
    in_progress: int
    completed: int
    failed: int
    cancelled: int
    total: int


@dataclass(frozen=True, slots=True)
class Tally:
    """Counted from the files' own rows at each request, so it cannot disagree with them."""

    counts: FileCounts
    usage_bytes: int


@stored()
class VectorStore(Record):
    name: str | None
    description: str | None
    expires_after_days: int | None
    last_active_at: datetime
    metadata: dict[str, str]

    @property
    def expires_at(self) -> datetime | None:
        days = self.expires_after_days
        return self.last_active_at + timedelta(days=days) if days else None

    @property
    def is_expired(self) -> bool:
        return self.expires_at is not None and self.expires_at <= datetime.now(UTC)


@stored()
class StoreFile(Record):
    vector_store_id: str
    status: FileStatus
    attempt: int
    last_error: IndexingError | None
    usage_bytes: int
    max_chunk_tokens: int
    overlap_tokens: int
    attributes: StoredAttributes
    unread: list[UnreadPart] | None
    reader: int  # The version that last read it.


@stored()
class FileBatch(Record):
    vector_store_id: str
    cancelled: bool
