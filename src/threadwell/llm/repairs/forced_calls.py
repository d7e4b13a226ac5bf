"""Forces a call on servers that ignore `tool_choice` but can hold a reply to a JSON schema.

llama.cpp lets a model talk until its limit before a required call, and Ollama has no such field.
"""

from threadwell.llm.protocols.payloads import Json, loads
from threadwell.llm.repairs.editing import without

_SHAPE_NAME = "forced_tool_call"


def call_as_json(request: Json) -> Json:
    """The tools stay in the request, which is where the model reads what they do."""
    definitions: Json = {}
    options = []
    for tool in request["tools"]:
        function = tool["function"]
        parameters = _relocated(function["parameters"], f"#/$defs/{function['name']}")
        definitions[function["name"]] = parameters
        options.append(
            {
                "type": "object",
                "properties": {
                    "name": {"const": function["name"]},
                    "arguments": {"$ref": f"#/$defs/{function['name']}"},
                },
                "required": ["name", "arguments"],
                "additionalProperties": False,
            }
        )
    shape = {"name": _SHAPE_NAME, "schema": {"anyOf": options, "$defs": definitions}}
    return {
        **without(request, "tool_choice"),
        "response_format": {"type": "json_schema", "json_schema": shape},
    }


def is_forced_call(request: Json) -> bool:
    shape = (request.get("response_format") or {}).get("json_schema") or {}
    return shape.get("name") == _SHAPE_NAME


def call_in(text: str) -> Json | None:
    """The reply to such a request, as a tool call delta."""
    try:
        call = loads(text)
    except ValueError:
        return None
    named = isinstance(call, dict) and isinstance(call.get("name"), str)
    return {"function": call} if named else None


def _relocated(schema: object, root: str) -> object:
    if isinstance(schema, list):
        return [_relocated(item, root) for item in schema]
    if not isinstance(schema, dict):
        return schema
    moved = {key: _relocated(value, root) for key, value in schema.items()}
    if isinstance(target := schema.get("$ref"), str) and target.startswith("#"):
        moved["$ref"] = root + target[1:]
    return moved
