"""For backends that take only a part of what a function's definition may hold, or demand more."""

from collections.abc import Callable
from functools import partial

from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs import ollama_schemas, schema_forms
from threadwell.llm.repairs.editing import without
from threadwell.llm.repairs.repair import LACKS, NEVER_REFUSED, Repair
from threadwell.llm.repairs.samples import FUNCTION

_NO_GRAMMAR = r"parse grammar|schema conversion failed|pattern must start with|by xgrammar"


def _each_function(request: Json, change: Callable[[Json], Json]) -> Json:
    if not request.get("tools"):
        return request
    tools = [{**tool, "function": change(tool["function"])} for tool in request["tools"]]
    return {**request, "tools": tools}


def _each_schema(request: Json, change: Callable[[Json], Json]) -> Json:
    return _each_function(request, lambda each: {**each, "parameters": change(each["parameters"])})


def _without_strict(request: Json) -> Json:
    return _each_function(request, lambda function: without(function, "strict"))


def _completed(function: Json) -> Json:
    parameters = {"type": "object", "properties": {}, **function.get("parameters", {})}
    description = function.get("description") or function["name"]
    return {**function, "description": description, "parameters": parameters}


def _without_bounds(request: Json) -> Json:
    """One grammar is built from the tools and the format together."""
    change = schema_forms.without_bounds
    return _in_the_format(_each_schema(request, change), change)


def _in_the_format(request: Json, change: Callable[[Json], Json]) -> Json:
    if not (shape := (request.get("response_format") or {}).get("json_schema")):
        return request
    shape = {**shape, "schema": change(shape["schema"])}
    return {**request, "response_format": {**request["response_format"], "json_schema": shape}}


REPAIRS = (
    Repair(
        "no strict",
        _without_strict,
        rf"^(?=.*\bstrict\b).*{LACKS}",
        weakens=True,
        proof={"tools": [{"type": "function", "function": {**FUNCTION, "strict": True}}]},
    ),
    Repair(
        "functions defined in full",
        partial(_each_function, change=_completed),
        r"(tool|function).*description|function\W+parameters\W+(type|properties)|undefined ?value",
        weakens=False,
        proof={"tools": [{"type": "function", "function": {"name": "say", "parameters": {}}}]},
    ),
    Repair("schemas without bounds", _without_bounds, _NO_GRAMMAR, weakens=True),
    Repair(
        "schemas without references",
        partial(_each_schema, change=schema_forms.inlined),
        r"\$ref|\$defs|unrecognized schema",
        weakens=False,
        declared_as="schema_references",
    ),
    Repair(
        "schema keywords as descriptions",
        partial(_each_schema, change=ollama_schemas.parameters_in_full),
        NEVER_REFUSED,
        weakens=False,
        declared_as="schema_keywords",
    ),
    Repair(
        "a format with simpler bounds",
        partial(_in_the_format, change=ollama_schemas.fit_for_a_grammar),
        NEVER_REFUSED,
        weakens=True,
        declared_as="complex_bounds",
    ),
    Repair(
        "plain schemas",
        lambda request: _each_schema(_without_strict(request), schema_forms.plain),
        rf"function_declarations|cannot unmarshal.*\btools\.|{_NO_GRAMMAR}",
        weakens=True,
    ),
)
