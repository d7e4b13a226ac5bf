"""Rewrites v2 wire objects as v1 had them. The originals are left as they are."""

from typing import Any

Wire = dict[str, Any]

_ONLY_IN_V2 = {
    "tool_resources",
    "attachments",
    "reasoning_effort",
    "parallel_tool_calls",
    "api_key_id",
}
_USAGE_FIELDS = ("prompt_tokens", "completion_tokens", "total_tokens")


def in_v1_shape(wire: Wire, file_ids: list[str]) -> Wire:
    """`file_ids` are those of an assistant or a run. Objects that never differed pass through."""
    match wire.get("object"):
        case "assistant":
            return _common(wire) | {"tools": _tools(wire), "file_ids": file_ids}
        case "thread":
            return _common(wire)
        case "thread.message":
            attached = dict.fromkeys(each["file_id"] for each in wire["attachments"])
            content = [_part(part) for part in wire["content"]]
            return _common(wire) | {"content": content, "file_ids": list(attached)}
        case "thread.run":
            return _common(wire) | {
                # v1 had no such status, so its pollers would wait for ever.
                "status": "completed" if wire["status"] == "incomplete" else wire["status"],
                "tools": _tools(wire),
                "tool_choice": _tool(wire["tool_choice"]),
                "file_ids": file_ids,
            }
        case "thread.run.step":
            return _with_v1_calls(_common(wire))
        case "thread.run.step.delta":
            return wire | {"delta": _with_v1_calls(wire["delta"])}
    return wire


def _common(wire: Wire) -> Wire:
    shaped = {key: value for key, value in wire.items() if key not in _ONLY_IN_V2}
    if usage := wire.get("usage"):
        shaped["usage"] = {key: usage[key] for key in _USAGE_FIELDS}
    return shaped


def _tools(wire: Wire) -> list[Any]:
    return [_tool(tool) for tool in wire["tools"]]


def _tool(tool: str | Wire) -> str | Wire:
    if isinstance(tool, str):
        return tool
    if tool["type"] == "file_search":
        return {"type": "retrieval"}
    if tool["type"] == "function":
        return tool | {"function": {k: v for k, v in tool["function"].items() if k != "strict"}}
    return tool


def _part(part: Wire) -> Wire:
    if part["type"] == "image_url":  # v1 has no such part, so it shows the address.
        return {"type": "text", "text": {"value": part["image_url"]["url"], "annotations": []}}
    if part["type"] == "image_file":
        return {"type": "image_file", "image_file": {"file_id": part["image_file"]["file_id"]}}
    return part


def _with_v1_calls(holder: Wire) -> Wire:
    details = holder["step_details"]
    if "tool_calls" not in details:
        return holder
    calls = [_call(call) for call in details["tool_calls"]]
    return holder | {"step_details": details | {"tool_calls": calls}}


def _call(call: Wire) -> Wire:
    if call["type"] != "file_search":
        return call
    rest = {key: value for key, value in call.items() if key != "file_search"}
    return rest | {"type": "retrieval", "retrieval": {}}
