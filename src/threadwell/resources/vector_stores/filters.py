"""Turns a search's filter into a condition on a file's `attributes`."""

from threadwell.errors import InvalidRequest
from threadwell.records.search import ComparisonFilter, CompoundFilter

_MAX_PARTS = 2000
_MAX_VALUES = 50_000
_ORDERINGS = {"gt": ">", "gte": ">=", "lt": "<", "lte": "<="}


def condition(given: ComparisonFilter | CompoundFilter, arguments: list[object]) -> str:
    """Keys and values are appended to the query's `arguments`, and never written into it."""
    parts, values = [given], 0
    for part in parts:
        if isinstance(part, CompoundFilter):
            parts += part.filters
        else:
            values += len(part.value) if isinstance(part.value, list) else 1
        if len(parts) > _MAX_PARTS or values > _MAX_VALUES:  # Each is tried on every file.
            raise InvalidRequest(
                f"Invalid 'filters': at most {_MAX_PARTS} comparisons and groups, with "
                f"{_MAX_VALUES} values in all, are allowed. Use 'in' to match many values.",
                param="filters",
            )
    return _condition(given, arguments)


def _condition(given: ComparisonFilter | CompoundFilter, arguments: list[object]) -> str:
    if isinstance(given, CompoundFilter):
        neutral = "true" if given.type == "and" else "false"
        parts = [_condition(part, arguments) for part in given.filters] or [neutral]
        return "(" + f" {given.type.upper()} ".join(parts) + ")"
    arguments += [given.key, given.value]
    held, wanted = f"(attributes -> ${len(arguments) - 1}::text)", f"${len(arguments)}::jsonb"
    if operator := _ORDERINGS.get(given.type):
        same_kind = f"jsonb_typeof({held}) = jsonb_typeof({wanted})"
        if isinstance(given.value, str):  # By code point, whatever the database's locale.
            held, wanted = f"({held} #>> '{{}}') COLLATE \"C\"", f"({wanted} #>> '{{}}')"
        return f"({same_kind} AND {held} {operator} {wanted})"
    # A JSON array contains its elements, and any other value contains itself.
    return f"({wanted} @> {held}) IS {'TRUE' if given.type in ('eq', 'in') else 'NOT TRUE'}"
