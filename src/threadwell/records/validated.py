"""The base of values that a caller writes and the core takes as they are, such as a filter."""

from itertools import islice
from typing import Any

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    GetCoreSchemaHandler,
    Tag,
    model_validator,
)
from pydantic_core import CoreSchema

from threadwell.records import blanks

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
    """Every optional field is declared `| None`, since clients send nulls."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _as_meant(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return {} if fields == [] else fields
        # Each unknown field becomes an error in memory, though only one is reported.
        if len(fields) > _MAX_FIELDS:
            fields = dict(islice(fields.items(), _MAX_FIELDS))
        return blanks.as_meant(cls, fields)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        schema = handler(source)
        _stop_at_first_error(schema)
        return schema

    def given(self, *names: str) -> dict[str, Any]:
        """Those of the named fields that the caller sent, even as null."""
        return {name: getattr(self, name) for name in names if name in self.model_fields_set}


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
