"""Containers on the wire. A conversation's is its thread's own sandbox."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from threadwell.api.http.shapes import Id, epoch
from threadwell.api.responses.shapes.base import Lenient
from threadwell.records.paging import PageQuery
from threadwell.records.rows import Container
from threadwell.resources.containers import MAX_FILES, PREFIX, PlacedFile

_OF_A_THREAD = (f"{PREFIX}thread_", f"{PREFIX}conv_")


class ContainerExpiry(Lenient):
    anchor: Literal["last_active_at"]
    minutes: int = Field(ge=1, le=525_600)


class NetworkPolicy(Lenient):
    type: Annotated[Literal["disabled"], Field(description="A sandbox has no network.")]


class CreateContainer(Lenient):
    name: str = Field(max_length=256)
    file_ids: list[Id] | None = Field(None, max_length=MAX_FILES)
    expires_after: ContainerExpiry | None = None
    memory_limit: Literal["1g", "4g", "16g", "64g"] | None = None
    network_policy: NetworkPolicy | None = None


class CreateContainerFile(Lenient):
    file_id: Id


class ContainerQuery(PageQuery):
    name: str | None = None


class ContainerObject(TypedDict):
    id: str
    object: Literal["container"]
    created_at: int
    name: str
    status: Literal["running", "expired"]
    last_active_at: int
    expires_after: dict[str, Any]
    memory_limit: NotRequired[str]
    network_policy: NotRequired[dict[str, str]]


class ContainerFileObject(TypedDict):
    id: str
    object: Literal["container.file"]
    created_at: int
    container_id: str
    path: str
    bytes: int
    source: Literal["user", "assistant"]


def container_id(sandbox_id: str) -> str:
    return sandbox_id if sandbox_id.startswith(PREFIX) else PREFIX + sandbox_id


def sandbox_id(container: str) -> str:
    return container.removeprefix(PREFIX) if container.startswith(_OF_A_THREAD) else container


def container_file_id(file_id: str) -> str:
    return "cfile_" + file_id.removeprefix("file-")


def file_id_of(container_file: str) -> str:
    return "file-" + container_file.removeprefix("cfile_")


def container_object(container: Container) -> ContainerObject:
    is_idle = datetime.now(UTC) - container.last_active_at > timedelta(
        minutes=container.idle_minutes
    )
    shown: ContainerObject = {
        "id": container_id(container.id),
        "object": "container",
        "created_at": epoch(container.created_at),
        "name": container.name,
        "status": "expired" if is_idle else "running",
        "last_active_at": epoch(container.last_active_at),
        "expires_after": {"anchor": "last_active_at", "minutes": container.idle_minutes},
        "network_policy": {"type": "disabled"},
    }
    if container.memory_limit:
        shown["memory_limit"] = container.memory_limit
    return shown


def container_file_object(container: str, placed: PlacedFile) -> ContainerFileObject:
    return {
        "id": container_file_id(placed.file.id),
        "object": "container.file",
        "created_at": epoch(placed.file.created_at),
        "container_id": container,
        "path": f"/mnt/data/{placed.path}",
        "bytes": placed.file.bytes,
        "source": "user" if placed.is_input else "assistant",
    }
