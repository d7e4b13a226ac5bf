"""Vector stores, their files and their batches: records, requests and replies."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, StringConstraints, Tag, model_validator
from typing_extensions import TypedDict

from threadwell.api.http.shapes import STRING, Id, Input, Metadata, PageQuery, epoch, json_kind
from threadwell.records.chunking import ChunkingStrategy
from threadwell.records.rows import Record

FileStatus = Literal["in_progress", "completed", "failed", "cancelled"]
StoredAttributes = dict[str, str | float | bool]

# As `common.BY_KIND`, but whole and decimal numbers are one kind.
BY_VALUE_KIND = Discriminator(
    lambda value: "<a number>" if type(value) in (int, float) else f"<{json_kind(value)}>"
)
Number = Annotated[int | float, Tag("<a number>")]
Boolean = Annotated[bool, Tag("<a boolean>")]
AttributeKey = Annotated[str, StringConstraints(max_length=64)]
AttributeText = Annotated[str, StringConstraints(max_length=512), STRING]
Attributes = Annotated[
    dict[AttributeKey, Annotated[AttributeText | Number | Boolean, BY_VALUE_KIND]],
    Field(max_length=16),
]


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


@dataclass(frozen=True, slots=True)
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


@dataclass(frozen=True, slots=True)
class StoreFile(Record):
    vector_store_id: str
    status: FileStatus
    attempt: int
    last_error: IndexingError | None
    usage_bytes: int
    max_chunk_tokens: int
    overlap_tokens: int
    attributes: StoredAttributes


@dataclass(frozen=True, slots=True)
class FileBatch(Record):
    vector_store_id: str
    cancelled: bool


class ExpiresAfter(Input):
    anchor: Literal["last_active_at"]
    days: int = Field(ge=1, le=365)


class ModifyVectorStore(Input):
    name: str | None = Field(None, max_length=256)
    description: str | None = Field(None, max_length=512)
    expires_after: ExpiresAfter | None = None
    metadata: Metadata | None = None


class CreateVectorStore(ModifyVectorStore):
    id: str | None = Field(
        None,
        pattern=r"^vs_[A-Za-z0-9_-]+$",
        max_length=128,
        description="An id of your own, such as one that is written into a program.",
    )
    file_ids: list[Id] | None = Field(None, max_length=500)
    chunking_strategy: ChunkingStrategy | None = None


class AddFile(Input):
    file_id: Id
    chunking_strategy: ChunkingStrategy | None = None
    attributes: Attributes | None = None


class ModifyStoreFile(Input):
    attributes: Attributes | None


class CreateFileBatch(Input):
    file_ids: list[Id] | None = Field(None, min_length=1, max_length=2000)
    files: list[AddFile] | None = Field(None, min_length=1, max_length=2000)
    chunking_strategy: ChunkingStrategy | None = None
    attributes: Attributes | None = None

    @model_validator(mode="after")
    def _one_list(self) -> Self:
        if (self.file_ids is None) == (self.files is None):
            raise ValueError("give either file_ids or files")
        return self


class StoreFilesQuery(PageQuery):
    filter: FileStatus | None = None


class ExpiryObject(TypedDict):
    anchor: Literal["last_active_at"]
    days: int


class VectorStoreObject(TypedDict):
    id: str
    object: Literal["vector_store"]
    created_at: int
    name: str | None
    description: str | None
    usage_bytes: int
    file_counts: FileCounts
    status: Literal["expired", "in_progress", "completed"]
    expires_after: ExpiryObject | None
    expires_at: int | None
    last_active_at: int
    metadata: dict[str, str]


class ChunkSizesObject(TypedDict):
    max_chunk_size_tokens: int
    chunk_overlap_tokens: int


class ChunkingObject(TypedDict):
    type: Literal["static"]
    static: ChunkSizesObject


class StoreFileObject(TypedDict):
    id: str
    object: Literal["vector_store.file"]
    usage_bytes: int
    created_at: int
    vector_store_id: str
    status: FileStatus
    last_error: IndexingError | None
    chunking_strategy: ChunkingObject
    attributes: StoredAttributes


class FileBatchObject(TypedDict):
    id: str
    object: Literal["vector_store.file_batch"]
    created_at: int
    status: FileStatus
    vector_store_id: str
    file_counts: FileCounts


class TextObject(TypedDict):
    type: Literal["text"]
    text: str


class FileContentObject(TypedDict):
    object: Literal["vector_store.file_content.page"]
    data: list[TextObject]
    has_more: bool
    next_page: str | None


def vector_store_object(store: VectorStore, tally: Tally) -> VectorStoreObject:
    days, is_busy = store.expires_after_days, tally.counts["in_progress"]
    return {
        "id": store.id,
        "object": "vector_store",
        "created_at": epoch(store.created_at),
        "name": store.name,
        "description": store.description,
        "usage_bytes": tally.usage_bytes,
        "file_counts": tally.counts,
        "status": "expired" if store.is_expired else "in_progress" if is_busy else "completed",
        "expires_after": {"anchor": "last_active_at", "days": days} if days else None,
        "expires_at": epoch(store.expires_at),
        "last_active_at": epoch(store.last_active_at),
        "metadata": store.metadata,
    }


def store_file_object(file: StoreFile) -> StoreFileObject:
    return {
        "id": file.id,
        "object": "vector_store.file",
        "usage_bytes": file.usage_bytes,
        "created_at": epoch(file.created_at),
        "vector_store_id": file.vector_store_id,
        "status": file.status,
        "last_error": file.last_error,
        "chunking_strategy": {
            "type": "static",
            "static": {
                "max_chunk_size_tokens": file.max_chunk_tokens,
                "chunk_overlap_tokens": file.overlap_tokens,
            },
        },
        "attributes": file.attributes,
    }


def file_batch_object(batch: FileBatch, counts: FileCounts) -> FileBatchObject:
    status: FileStatus = "completed"
    if counts["in_progress"]:  # One SDK polls this count and another the status.
        status = "in_progress"
    elif batch.cancelled:
        status = "cancelled"
    elif counts["failed"] == counts["total"] > 0:
        status = "failed"
    return {
        "id": batch.id,
        "object": "vector_store.file_batch",
        "created_at": epoch(batch.created_at),
        "status": status,
        "vector_store_id": batch.vector_store_id,
        "file_counts": counts,
    }
