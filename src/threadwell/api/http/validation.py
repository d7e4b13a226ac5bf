"""Words a validation error as the hosted service did."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from threadwell.errors import InvalidRequest
from threadwell.records.validated import json_kind
from threadwell.text import storable

Model = TypeVar("Model", bound=BaseModel)

_EXPECTED_KINDS = {
    "string_type": "a string",
    "int_type": "an integer",
    "int_parsing": "an integer",
    "int_parsing_size": "an integer",
    "int_from_float": "an integer",
    "float_type": "a decimal number",
    "float_parsing": "a decimal number",
    "bool_type": "a boolean",
    "bool_parsing": "a boolean",
    "list_type": "an array",
    "dict_type": "an object",
    "model_type": "an object",
    "model_attributes_type": "an object",
    "none_required": "null",
}


def validated(model: type[Model], body: dict[str, Any]) -> Model:
    """For a body that FastAPI does not see."""
    try:
        return model.model_validate(body)
    except ValidationError as error:
        raise explain(most_telling(error.errors()), body) from None


def most_telling(problems: Sequence[Any]) -> Any:
    """A wrong value says more than the field that is missing beside it."""
    return min(problems, key=lambda each: each["type"] == "missing")


def explain(problem: Mapping[str, Any], body: object) -> InvalidRequest:
    """`problem` is one of pydantic's errors, located from the top of `body`."""
    kind, given, facts = problem["type"], problem.get("input"), problem.get("ctx", {})
    param = _path(problem["loc"], body)

    if kind.startswith("union_tag"):
        tags = _quoted(facts.get("expected_tags", ""))
        if tags and tags[0].startswith("<"):
            kinds = " or ".join(tag.strip("<>") for tag in tags)
            return _wrong_type(param, f"one of {kinds}", given)
        param = f"{param}.type".lstrip(".")
        if tags:
            return _unsupported(param, facts["tag"], tags)
        kind = "missing"

    if kind == "missing":
        message = f"Missing required parameter: '{param}'."
        return InvalidRequest(message, param=param, code="missing_required_parameter")
    if kind == "extra_forbidden":
        message = f"Unknown parameter: '{param}'."
        return InvalidRequest(message, param=param, code="unknown_parameter")
    if kind == "literal_error":
        return _unsupported(param, given, _quoted(facts["expected"]))
    if kind in _EXPECTED_KINDS:
        return _wrong_type(param, _EXPECTED_KINDS[kind], given)
    code, reason = _out_of_bounds(kind, given, facts) or (
        "invalid_value",
        problem["msg"].removeprefix("Value error, ").rstrip("."),
    )
    subject = f"'{param}'" if param else "request"
    return InvalidRequest(storable(f"Invalid {subject}: {reason}."), param=param or None, code=code)


def _out_of_bounds(kind: str, given: Any, facts: Mapping[str, Any]) -> tuple[str, str] | None:
    if kind in ("greater_than_equal", "less_than_equal"):
        bound = facts.get("ge", facts.get("le"))
        number = "decimal" if isinstance(bound, float) or isinstance(given, float) else "integer"
        side, end, sign = ("below", "min", ">=") if "ge" in facts else ("above", "max", "<=")
        return (
            f"{number}_{side}_{end}_value",
            f"{number} {side} {end}imum value. Expected a value {sign} {bound:.15g}, "
            f"but got {given} instead",
        )
    if kind == "too_long" and isinstance(given, dict):
        return (
            "object_above_max_properties",
            f"too many properties. Expected an object with at most {facts['max_length']} "
            f"properties, but got an object with {len(given)} properties instead",
        )
    if kind in ("too_long", "too_short", "string_too_long", "string_too_short"):
        noun, one = ("string", "a string") if isinstance(given, str) else ("array", "an array")
        if kind.endswith("long"):
            code, fault, end = f"{noun}_above_max_length", f"{noun} too long", "max"
        elif given:
            code, fault, end = f"{noun}_below_min_length", f"{noun} too short", "min"
        else:
            code, fault, end = f"empty_{noun}", f"empty {noun}", "min"
        return (
            code,
            f"{fault}. Expected {one} with {end}imum length {facts[f'{end}_length']}, "
            f"but got {one} with length {len(given)} instead",
        )
    if kind == "string_pattern_mismatch":
        return (
            "invalid_value",
            "string does not match pattern. Expected a string that matches the pattern "
            f"'{facts['pattern']}'",
        )
    return None


def _wrong_type(param: str, expected: str, given: object) -> InvalidRequest:
    return InvalidRequest(
        f"Invalid type for '{param}': expected {expected}, but got {json_kind(given)} instead.",
        param=param,
        code="invalid_type",
    )


def _unsupported(param: str, given: object, supported: list[str]) -> InvalidRequest:
    *others, last = (f"'{value}'" for value in supported)
    joint = "" if not others else " and " if len(others) == 1 else ", and "
    return InvalidRequest(
        f"Invalid value: '{str(given)[:200]}'. Supported values are: "
        f"{', '.join(others)}{joint}{last}.",
        param=param,
        code="invalid_value",
    )


def _quoted(text: str) -> list[str]:
    return re.findall(r"'([^']*)'", text)


def _path(location: Sequence[str | int], body: object) -> str:
    """Writes `tools[0].function.name`, without the labels that pydantic adds for unions."""
    path, node, is_labelled = "", body, False
    for index, step in enumerate(location):
        is_last = index == len(location) - 1
        if node == [] and isinstance(step, str) and not step.startswith("<"):
            node = {}  # As it was taken.
        if isinstance(node, dict):
            if step == node.get("type") and not is_labelled and not (is_last and step in node):
                is_labelled = True
                continue
            if step not in node and (not is_last or str(step).startswith("<")):
                continue
            path += f".{step}"
            node = node.get(step)
        elif isinstance(node, list) and isinstance(step, int):
            path += f"[{step}]"
            node = node[step] if step < len(node) else None
        else:
            continue
        is_labelled = False
    return path.removeprefix(".")
