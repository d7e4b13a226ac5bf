"""Built-in tools that are newer than this API, shown as functions.

A typed client refuses a whole reply for one unknown `type`, but skips a field that it does not
know. So such a tool and its calls have the type `function`, and the truth is in `builtin`.
"""

import json
from typing import Any

from threadwell.records.calls import ToolCall, is_a_listing, is_a_request

Wire = dict[str, Any]

_KNOWN_TO_ALL = ("function", "code_interpreter", "file_search")
# A typed client that writes back the tools that it read drops `builtin`, but keeps a schema whole.
_IN_SCHEMA = "x-builtin"


def needs_stand_in(kind: str) -> bool:
    return kind not in _KNOWN_TO_ALL


def as_written(tool: Wire) -> Wire:
    """A newer tool is stored with its options under its type, and is written with them flat."""
    kind = tool["type"]
    return {"type": kind, **tool.get(kind, {})} if needs_stand_in(kind) else tool


def tool_object(tool: Wire) -> Wire:
    if not needs_stand_in(tool["type"]):
        return tool
    builtin = as_written(tool)
    function = {
        "name": "_".join(filter(None, [tool["type"], builtin.get("server_label")]))[:64],
        "description": "A built-in tool. The server answers its calls.",
        "parameters": {"type": "object", "properties": {}, _IN_SCHEMA: builtin},
        "strict": False,
    }
    return {"type": "function", "function": function, "builtin": builtin}


def tool_meant(given: Any) -> Any:
    """Undoes `tool_object`, in a request that is yet to be validated."""
    match given:
        case {"type": "function", "builtin": dict(builtin)}:
            return builtin
        case {"type": "function", "function": {"parameters": dict(schema)}}:
            return schema.get(_IN_SCHEMA, given)
    return given


def is_stand_in(given: Any) -> bool:
    return tool_meant(given) is not given


def as_shown(call: ToolCall) -> ToolCall:
    """A listing and a request for approval each have one name, so that one handler serves."""
    if "purpose" not in call:
        return call
    details = call["details"]["mcp"]
    about: Wire = {"server_label": details["server_label"]}
    if is_a_request(call):
        about |= {"name": details["name"], "arguments": json.loads(call["arguments"])}
    name = "mcp_list_tools" if is_a_listing(call) else "mcp_approval_request"
    return {**call, "name": name, "arguments": json.dumps(about, ensure_ascii=False)}


def builtin_of(call: ToolCall) -> Wire:
    """A tool puts what callers should see of a call in its details, under its own name."""
    shown: Any = call["details"].get(call["kind"], {})
    urls = [part["url"] for part in call.get("output_images", []) if part["kind"] == "image_url"]
    return {"type": call["kind"], **shown, **({"images": urls} if urls else {})}
