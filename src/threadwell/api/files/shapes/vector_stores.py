"""Vector stores, their files and their batches on the wire."""

from typing import Literal, NotRequired, Self, cast

from pydantic import Field, model_validator
from typing_extensions import TypedDict

from threadwell.api.http.shapes import Id, Metadata, epoch
from threadwell.records.chunking import ChunkingStrategy
from threadwell.records.paging import PageQuery
from threadwell.records.places import UnreadPart
from threadwell.records.search import Attributes
from threadwell.records.validated import Input
from threadwell.records.vector_stores import (
    FileBatch,
    FileCounts,
    FileStatus,
    IndexingError,
    StoredAttributes,
    StoreFile,
    Tally,
    VectorStore,
)
from threadwell.resources.vector_stores.creation import NewStore
from threadwell.resources.vector_stores.store_files import Addition, additions_of
from threadwell.resources.vector_stores.stores import StoreFields


class ExpiresAfter(Input):
    anchor: Literal["last_active_at"]
    days: int = Field(ge=1, le=365)


class ModifyVectorStore(Input):
    name: str | None = Field(None, max_length=256)
    description: str | None = Field(None, max_length=512)
    expires_after: ExpiresAfter | None = None
    metadata: Metadata | None = None

    def fields(self) -> StoreFields:
        fields = cast(StoreFields, self.given("name", "description"))
        if self.given("expires_after"):
            fields["expires_after_days"] = self.expires_after.days if self.expires_after else None
        return fields


class CreateVectorStore(ModifyVectorStore):
    id: str | None = Field(
        None,
        pattern=r"^vs_[A-Za-z0-9_-]+$",
        max_length=128,
        description="An id of your own, such as one that is written into a program.",
    )
    file_ids: list[Id] | None = Field(None, max_length=500)
    chunking_strategy: ChunkingStrategy | None = None

    def command(self) -> NewStore:
        files = additions_of(self.file_ids, self.chunking_strategy)
        return NewStore(files, self.id, metadata=self.metadata, **self.fields())


class AddFile(Input):
    file_id: Id
    chunking_strategy: ChunkingStrategy | None = None
    attributes: Attributes | None = None

    def command(self) -> Addition:
        return Addition(self.file_id, self.chunking_strategy, self.attributes)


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

    def additions(self) -> list[Addition]:
        if self.files:
            return [file.command() for file in self.files]
        return additions_of(self.file_ids, self.chunking_strategy, self.attributes)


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
    unread: NotRequired[list[UnreadPart]]  # Ours: what a completed file lacks.
    chunking_strategy: ChunkingObject
    attributes: StoredAttributes


class FileBatchObject(TypedDict):
    id: str
    object: Literal["vector_store.file_batch"]
    created_at: int
    status: FileStatus
    vector_store_id: str
    file_counts: FileCounts


class ParsedTextObject(TypedDict):
    type: Literal["text"]
    text: str


class FileContentObject(TypedDict):
    object: Literal["vector_store.file_content.page"]
    data: list[ParsedTextObject]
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
    shown: StoreFileObject = {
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
    if file.unread:
        shown["unread"] = file.unread
    return shown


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
