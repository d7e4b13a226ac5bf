"""For backends that take only a part of what a function's definition may hold."""

from typing import Any

from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.editing import without
from threadwell.llm.repairs.repair import LACKS, Repair
from threadwell.llm.repairs.samples import FUNCTION

# The schema keywords that every backend takes.
_PLAIN_KEYWORDS = {"type", "description", "enum", "required", "properties", "items", "anyOf"}


def _without_strict(request: Json) -> Json:
    if not request.get("tools"):
        return request
    tools = [{**tool, "function": without(tool["function"], "strict")} for tool in request["tools"]]
    return {**request, "tools": tools}


def _plain_schemas(request: Json) -> Json:
    if not request.get("tools"):
        return request
    functions = [without(tool["function"], "strict") for tool in request["tools"]]
    plain = [{**each, "parameters": _plain(each.get("parameters", {}))} for each in functions]
    return {**request, "tools": [{"type": "function", "function": each} for each in plain]}


def _plain(schema: Any) -> Any:
    if isinstance(schema, list):
        return [_plain(option) for option in schema]
    if not isinstance(schema, dict):
        return schema
    plain = {key: value for key, value in schema.items() if key in _PLAIN_KEYWORDS}
    for key in plain.keys() & {"items", "anyOf"}:
        plain[key] = _plain(plain[key])
    if "properties" in plain:
        plain["properties"] = {name: _plain(each) for name, each in plain["properties"].items()}
    return plain


REPAIRS = (
    Repair(
        "no strict",
        _without_strict,
        rf"^(?=.*\bstrict\b).*{LACKS}",
        weakens=True,
        proof={"tools": [{"type": "function", "function": {**FUNCTION, "strict": True}}]},
    ),
    Repair("plain schemas", _plain_schemas, "function_declarations", weakens=True),
)
