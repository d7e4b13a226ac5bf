"""Which of a server's tools a caller allows, and which of those need approval."""

import json
from typing import Any

import orjson

from threadwell.records.mcp import ListedTool
from threadwell.tools.mcp.faults import Fault

Json = dict[str, Any]

MAX_TOOLS = 256
MAX_LIST_BYTES = 2**20


def allowed(listed: list[Json], options: Json) -> list[ListedTool]:
    """`only` is one run's narrower choice. A tool that runs only as a task cannot be called."""
    wanted = options["allowed_tools"]
    wanted = {"tool_names": wanted} if isinstance(wanted, list) else wanted or {}
    tools = {
        each["name"]: _listed(each)
        for each in listed
        if each.get("execution", {}).get("taskSupport") != "required"
    }
    chosen = [
        tool
        for name, tool in tools.items()
        if _fits(tool, wanted) and name in options.get("only", [name])
    ]
    if len(chosen) > MAX_TOOLS or len(json.dumps(chosen)) > MAX_LIST_BYTES:
        raise Fault(
            f"It offers over {MAX_TOOLS} tools, or over {MAX_LIST_BYTES:,} bytes of their "
            "descriptions. Choose some with allowed_tools."
        )
    try:  # As the database will read it: no integer is then too large to store.
        storable: list[ListedTool] = orjson.loads(json.dumps(chosen))
    except orjson.JSONDecodeError:
        raise Fault("Its tools' schemas are not plain JSON.") from None
    return storable


def needs_approval(tool: ListedTool, options: Json) -> bool:
    """It does unless the caller has said otherwise, and `always` outweighs `never`."""
    rule = options["require_approval"]
    if isinstance(rule, str):
        return rule != "never"
    always, never = (
        bool(rule.get(side)) and _fits(tool, rule[side]) for side in ("always", "never")
    )
    return always or not never


def parameters_of(tool: ListedTool) -> Json:
    """Backends refuse an object without `properties`, and some a `$schema`."""
    schema = {name: value for name, value in tool["input_schema"].items() if name != "$schema"}
    return {"type": "object", "properties": {}, **schema}


def _listed(tool: Json) -> ListedTool:
    return {
        "name": tool["name"],
        "description": tool.get("description") or tool.get("title"),
        "input_schema": tool.get("inputSchema", {}),
        "annotations": {"read_only": tool.get("annotations", {}).get("readOnlyHint") is True},
    }


def _fits(tool: ListedTool, wanted: Json) -> bool:
    is_read_only = tool["annotations"]["read_only"]
    is_named = tool["name"] in wanted.get("tool_names", [tool["name"]])
    return is_named and wanted.get("read_only", is_read_only) == is_read_only
