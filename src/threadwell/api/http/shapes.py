"""The pieces that requests and replies share."""

from datetime import datetime
from itertools import islice
from typing import Annotated, Any, Generic, Literal, NotRequired, TypeVar, overload

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    GetCoreSchemaHandler,
    StringConstraints,
    Tag,
    model_validator,
)
from pydantic_core import CoreSchema
from typing_extensions import TypedDict

from threadwell.errors import InvalidRequest

T = TypeVar("T")

MAX_METADATA_KEYS = 16
MAX_TEXT_LENGTH = 256_000
_MAX_FIELDS = 64  # More than any request has.


def _stop_at_first_error(schema: object) -> None:
    """In every array and map. The errors of a long one would take a thousand times its size."""
    if isinstance(schema, dict):
        if schema.get("type") in ("list", "dict"):
            schema["fail_fast"] = True
        schema = list(schema.values())
    if isinstance(schema, list | tuple):
        for part in schema:
            _stop_at_first_error(part)


class Input(BaseModel):
    """A request body. Every optional field is declared `| None`, since clients send nulls."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _few_enough_to_report(cls, fields: Any) -> Any:
        """Each unknown field becomes an error in memory, though only one is reported."""
        if isinstance(fields, dict) and len(fields) > _MAX_FIELDS:
            return dict(islice(fields.items(), _MAX_FIELDS))
        return fields

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        schema = handler(source)
        _stop_at_first_error(schema)
        return schema

    def given(self, *names: str) -> dict[str, Any]:
        """Those of the named fields that the caller sent, even as null."""
        return {name: getattr(self, name) for name in names if name in self.model_fields_set}


Id = Annotated[str, StringConstraints(max_length=256)]

Metadata = Annotated[
    dict[
        Annotated[str, StringConstraints(max_length=64)],
        Annotated[str, StringConstraints(max_length=512)] | None,
    ],
    Field(max_length=MAX_METADATA_KEYS),
]


def merged_metadata(
    changes: dict[str, str | None] | None, current: dict[str, str] | None = None
) -> dict[str, str]:
    """Updates merge key by key, and a null value removes its key."""
    merged = {**(current or {}), **(changes or {})}
    kept = {key: value for key, value in merged.items() if value is not None}
    if len(kept) > MAX_METADATA_KEYS:
        raise InvalidRequest(
            "Invalid 'metadata': too many properties. Expected an object with at most "
            f"{MAX_METADATA_KEYS} properties, but got an object with {len(kept)} properties "
            "instead.",
            param="metadata",
            code="object_above_max_properties",
        )
    return kept


def json_kind(value: object) -> str:
    """Names a value's type as error messages do."""
    kinds = {
        bool: "a boolean",
        int: "an integer",
        float: "a decimal number",
        str: "a string",
        list: "an array",
        type(None): "null",
    }
    return kinds.get(type(value), "an object")


# A field that takes, say, a string or an array is told apart by JSON type. A mistake is then
# reported against the alternative that the caller meant. Brackets keep these out of error paths.
STRING, ARRAY, OBJECT = Tag("<a string>"), Tag("<an array>"), Tag("<an object>")
BY_KIND = Discriminator(lambda value: f"<{json_kind(value)}>")
BY_TYPE = Discriminator("type")


class ModifyMetadata(Input):
    metadata: Metadata | None = None


class PageQuery(BaseModel):
    limit: int = Field(20, ge=1, le=100)
    order: Literal["asc", "desc"] = "desc"
    after: str | None = None
    before: str | None = None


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
