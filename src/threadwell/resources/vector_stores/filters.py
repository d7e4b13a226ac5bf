"""Turns a search's filter into a condition on a file's `attributes`."""

from threadwell.errors import InvalidRequest
from threadwell.records.search import ComparisonFilter, CompoundFilter

_MAX_COMPARISONS = 1000
_ORDERINGS = {"gt": ">", "gte": ">=", "lt": "<", "lte": "<="}


def condition(given: ComparisonFilter | CompoundFilter, arguments: list[object]) -> str:
    """Keys and values are appended to the query's `arguments`, and never written into it."""
    if isinstance(given, CompoundFilter):
        neutral = "true" if given.type == "and" else "false"
        parts = [condition(part, arguments) for part in given.filters] or [neutral]
        return "(" + f" {given.type.upper()} ".join(parts) + ")"
    if len(arguments) > 2 * _MAX_COMPARISONS:
        raise InvalidRequest(
            f"Invalid 'filters': at most {_MAX_COMPARISONS} comparisons are allowed. Use 'in' to "
            "match many values.",
            param="filters",
        )
    arguments += [given.key, given.value]
    held, wanted = f"(attributes -> ${len(arguments) - 1}::text)", f"${len(arguments)}::jsonb"
    if operator := _ORDERINGS.get(given.type):
        same_kind = f"jsonb_typeof({held}) = jsonb_typeof({wanted})"
        if isinstance(given.value, str):  # By code point, whatever the database's locale.
            held, wanted = f"({held} #>> '{{}}') COLLATE \"C\"", f"({wanted} #>> '{{}}')"
        return f"({same_kind} AND {held} {operator} {wanted})"
    # A JSON array contains its elements, and any other value contains itself.
    return f"({wanted} @> {held}) IS {'TRUE' if given.type in ('eq', 'in') else 'NOT TRUE'}"
