"""The pieces that requests and replies share."""

from datetime import datetime
from typing import Annotated, Any, Generic, Literal, NotRequired, TypeVar, overload

from pydantic import (
    Field,
    StringConstraints,
)
from typing_extensions import TypedDict

from threadwell.records.validated import Input
from threadwell.resources.metadata import MAX_METADATA_KEYS

T = TypeVar("T")

MAX_TEXT_LENGTH = 256_000


Id = Annotated[str, StringConstraints(max_length=256)]

Metadata = Annotated[
    dict[
        Annotated[str, StringConstraints(max_length=64)],
        Annotated[str, StringConstraints(max_length=512)] | None,
    ],
    Field(max_length=MAX_METADATA_KEYS),
]


class ModifyMetadata(Input):
    metadata: Metadata | None = None


class ListObject(TypedDict, Generic[T]):
    object: Literal["list"]
    data: list[T]
    first_id: str | None
    last_id: str | None
    has_more: bool


def list_object(data: list[Any], has_more: bool) -> ListObject[Any]:
    return {
        "object": "list",
        "data": data,
        "first_id": data[0]["id"] if data else None,
        "last_id": data[-1]["id"] if data else None,
        "has_more": has_more,
    }


class DeletedObject(TypedDict):
    id: str
    object: str
    deleted: bool


def deleted_object(object_id: str, kind: str) -> DeletedObject:
    return {"id": object_id, "object": kind, "deleted": True}


class ErrorFields(TypedDict):
    message: str
    type: str
    param: str | None
    code: str | None


class ErrorDetail(TypedDict):
    message: str
    code: str | None


class ErrorObject(TypedDict):
    error: ErrorFields
    detail: NotRequired[ErrorDetail]  # On /files alone, as the hosted service had it.


@overload
def epoch(moment: datetime) -> int: ...
@overload
def epoch(moment: datetime | None) -> int | None: ...
def epoch(moment: datetime | None) -> int | None:
    return int(moment.timestamp()) if moment else None
