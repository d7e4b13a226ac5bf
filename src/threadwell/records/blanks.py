"""What clients send when their language cannot say "empty" or "not set".

PHP writes an empty object as `[]`, and Go writes a string that was never set as `""`.
"""

from functools import cache
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, TypeAdapter, ValidationError

_WANTS_AN_OBJECT = ("dict_type", "model_type", "model_attributes_type")
_WANTS_OTHER_TEXT = ("string_too_short", "string_pattern_mismatch", "literal_error")

_SCHEMA_MAPS = ("properties", "patternProperties", "dependentSchemas", "$defs", "definitions")
_SCHEMA_LISTS = ("allOf", "anyOf", "oneOf", "prefixItems")
_SCHEMAS = (
    *("items", "contains", "additionalItems", "unevaluatedItems", "not", "if", "then", "else"),
    *("additionalProperties", "unevaluatedProperties", "propertyNames"),
)


def as_meant(model: type[BaseModel], fields: dict[str, Any]) -> dict[str, Any]:
    """Changes a blank only where the model would otherwise refuse it."""
    if "" not in fields.values() and [] not in fields.values():
        return fields
    objects, unset = _blanks_of(model)
    return {
        name: {} if value == [] and name in objects else value
        for name, value in fields.items()
        if not (value == "" and name in unset)
    }


@cache
def _blanks_of(model: type[BaseModel]) -> tuple[set[str], set[str]]:
    """The fields that take an object, and the optional ones whose text cannot be empty."""
    model.model_rebuild()  # One that refers to itself may not have resolved its fields yet.
    objects, unset = set(), set()
    for name, field in model.model_fields.items():
        kind: Any = field.rebuild_annotation()
        adapter = TypeAdapter(kind)
        if _refusal(adapter, []) in _WANTS_AN_OBJECT:
            objects.add(field.alias or name)
        if not field.is_required() and _refusal(adapter, "") in _WANTS_OTHER_TEXT:
            unset.add(field.alias or name)
    return objects, unset


def _refusal(adapter: TypeAdapter[Any], blank: object) -> str | None:
    try:
        adapter.validate_python(blank)
    except ValidationError as error:
        # A model takes `[]` for `{}` itself, and may then miss a field.
        return "model_type" if (kind := error.errors()[0]["type"]) == "missing" else kind
    return None


def _schema_as_meant(schema: Any) -> Any:
    """Only where a schema must stand, so `"required": []` and `"default": []` stay."""
    if not isinstance(schema, dict):
        return {} if schema == [] else schema
    meant = dict(schema)
    for keyword, value in schema.items():
        if keyword in _SCHEMA_MAPS and isinstance(value, dict):
            meant[keyword] = {name: _schema_as_meant(each) for name, each in value.items()}
        elif keyword in _SCHEMA_LISTS and isinstance(value, list):
            meant[keyword] = [_schema_as_meant(each) for each in value]
        elif keyword in _SCHEMAS or keyword in _SCHEMA_MAPS:
            meant[keyword] = _schema_as_meant(value)
    return meant


JsonSchema = Annotated[dict[str, Any], AfterValidator(_schema_as_meant)]
