"""The tools that a client runs. A backend knows only functions, so each goes to it as one.

A function's `label` says what it was, and comes back on each of its calls.
"""

import hashlib
import re
from collections.abc import Iterator
from typing import Any

import orjson

from threadwell.api.responses import tool_schemas
from threadwell.api.responses.shapes.base import Wire

_LONGEST_NAME = 64
_PLAIN_NAMESPACE = "functions"  # Where a model's own functions stand anyway.
_CALL_TYPES = {"function": "function_call", "custom": "custom_tool_call"}


def flat_name(name: str, namespace: str | None = None) -> str:
    whole = name if namespace in (None, "", _PLAIN_NAMESPACE) else f"{namespace}__{name}"
    flat = re.sub(r"[^a-zA-Z0-9_-]", "_", whole)
    if flat == whole and len(flat) <= _LONGEST_NAME:
        return flat
    return f"{flat[9 - _LONGEST_NAME :]}_{hashlib.sha256(whole.encode()).hexdigest()[:8]}"


def is_for_the_client(tool: Wire) -> bool:
    if tool["type"] == "tool_search":
        return tool.get("execution") == "client"
    if tool["type"] == "shell":
        return (
            isinstance(place := tool.get("environment", {}), dict)
            and place.get("type", "local") == "local"
        )
    return tool["type"] in (
        *_CALL_TYPES,
        "namespace",
        *tool_schemas.DEFINED,
        "computer_use_preview",
    )


def functions_of(tool: Wire, namespace: Wire | None = None) -> Iterator[Wire]:
    """As the core takes a function. `checked` holds arguments to a schema without `strict`."""
    kind = tool["type"].removesuffix("_use_preview")
    if kind == "namespace":
        for member in tool["tools"]:
            yield from functions_of(member, tool)
        return
    label = {"type": _CALL_TYPES.get(kind, f"{kind}_call"), "tool": tool["type"]}
    name, description, parameters = kind, tool.get("description"), tool.get("parameters")
    if kind in _CALL_TYPES:
        label |= {"name": tool["name"]} | ({"namespace": namespace["name"]} if namespace else {})
        name = flat_name(tool["name"], label.get("namespace"))
    if kind == "custom":
        description, parameters = tool_schemas.of_custom(tool)
    elif kind in tool_schemas.DEFINED:
        description, parameters = tool_schemas.of_defined(kind, tool)
    if namespace and namespace.get("description"):
        description = f"{namespace['description']}\n\n{description or ''}".strip()
    yield {
        "name": name,
        "description": description,
        "parameters": parameters or {"type": "object", "properties": {}},
        "strict": bool(tool.get("strict")),
        "checked": tool.get("strict") is None,
        "label": label,
    }


def restored(label: Wire, flat: str, arguments: str) -> Wire:
    """The type and fields of a call's item, from what the model wrote for its function."""
    kind = label.get("type", "function_call")
    named = {"name": label.get("name", flat)} | (
        {"namespace": label["namespace"]} if "namespace" in label else {}
    )
    if kind == "function_call":
        return {"type": kind, **named, "arguments": arguments}
    given = orjson.loads(arguments)
    fields: dict[str, Any]
    match kind:
        case "custom_tool_call":
            fields = {**named, "input": given["input"]}
        case "apply_patch_call":
            diff = {} if given["type"] == "delete_file" else {"diff": given.get("diff", "")}
            fields = {"operation": {"type": given["type"], "path": given["path"], **diff}}
        case "shell_call":
            limits = {"timeout_ms": None, "max_output_length": None}
            fields = {"action": limits | given, "environment": None}
        case "local_shell_call":
            fields = {"action": {"type": "exec", "env": {}, **given}}
        case "computer_call":
            is_single = label["tool"] == "computer_use_preview"
            fields = {"action": given} if is_single else {"actions": [given]}
            fields["pending_safety_checks"] = []
        case _:
            fields = {"execution": "client", "arguments": given}
    return {"type": kind, **fields}


def flattened(item: Wire) -> tuple[str, str]:
    """The reverse of `restored`: the function's name and arguments, for a call's item."""
    kind = item["type"]
    if kind == "function_call":
        return flat_name(item["name"], item.get("namespace")), item["arguments"]
    if kind == "custom_tool_call":
        name, given = flat_name(item["name"], item.get("namespace")), {"input": item["input"]}
    else:
        name = kind.removesuffix("_call")
        given = next((item[key] for key in ("operation", "action", "arguments") if key in item), {})
        if isinstance(actions := item.get("actions"), list) and actions:
            given = actions[0] if len(actions) == 1 else {"actions": actions}
    return name, orjson.dumps(given).decode()
