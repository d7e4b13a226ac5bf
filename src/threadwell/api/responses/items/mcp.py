"""MCP's four items, to and from the core's calls."""

import hashlib
from collections.abc import Sequence

from threadwell.api.responses.items import ids
from threadwell.api.responses.shapes import input_items as given
from threadwell.api.responses.shapes.base import Wire
from threadwell.errors import InvalidRequest
from threadwell.ids import new_id
from threadwell.records.calls import ToolCall, is_a_listing, is_a_request
from threadwell.records.mcp import function_name
from threadwell.records.parts import text_part
from threadwell.resources import approvals
from threadwell.resources.messages import NewMessage

_NO_OUTPUT = "[The output is no longer shown.]"


def item_of(call: ToolCall, status: str) -> Wire:
    """Without its id. `status` is what it has unless it failed."""
    details = call["details"]["mcp"]
    label, error = {"server_label": details["server_label"]}, details.get("error")
    if is_a_listing(call):
        listed = {"tools": details["tools"], "error": call["output"] or None}
        return {
            "type": "mcp_list_tools",
            **label,
            **listed,
            "status": "failed" if error else status,
        }
    named = {**label, "name": details["name"], "arguments": call["arguments"]}
    if is_a_request(call):
        return {"type": "mcp_approval_request", **named, "status": "completed"}
    urls = [part["url"] for part in call.get("output_images", []) if part["kind"] == "image_url"]
    return {
        "type": "mcp_call",
        **named,
        "approval_request_id": call.get("label", {}).get("approval_request_id"),
        "output": None if error else call["output"],
        "error": error,
        "status": "failed" if error else status,
        **({"images": urls} if urls else {}),  # Ours.
    }


def answer_of(step_id: str, request: ToolCall) -> Wire:
    """Of a run of the Assistants API, which keeps the answer with its request."""
    approves, reason = approvals.read(request["output"] or "")
    return {
        "id": ids.of_call(step_id, request["id"], "mcp_approval_response"),
        "type": "mcp_approval_response",
        "approval_request_id": ids.of_call(step_id, request["id"], "mcp_approval_request"),
        "approve": approves,
        "reason": reason or None,
    }


def message_of(item: given.McpItem, label: Wire) -> NewMessage:
    if isinstance(item, given.McpAnswer):
        content = text_part(approvals.written(item.approve, item.reason))
        request_id = _call_id_of(item.approval_request_id)
        return NewMessage("result", [content], extra={"answers": request_id, "label": label})
    call = ToolCall(
        id=new_id("call_"),
        kind="mcp",
        name=item.server_label,
        arguments="{}",
        output="",
        details={},
    )
    if isinstance(item, given.McpListing):
        call["purpose"], call["output"] = "listing", item.error or ""
        return NewMessage("call", [], extra={"call": call, "label": label})
    call["name"], call["arguments"] = function_name(item.server_label, item.name), item.arguments
    call["details"] = {"mcp": {"server_label": item.server_label, "name": item.name}}
    if isinstance(item, given.McpRequest):
        call["id"], call["purpose"], call["output"] = _call_id_of(item.id), "approval", None
    else:
        call["output"] = _what_came_of(item)
        if item.approval_request_id:
            call["approved"] = _call_id_of(item.approval_request_id)
        if item.images:
            call["output_images"] = [
                {"kind": "image_url", "url": url, "detail": "auto"} for url in item.images
            ]
    return NewMessage("call", [], extra={"call": call, "label": label})


def check_answers(history: Sequence[approvals.Record]) -> None:
    """Refuses an answer among the inputs that follows no request."""
    asked: set[str] = set()
    for record in history:
        asked |= {call["id"] for call in approvals.calls_in(record) if is_a_request(call)}
        extra = record.extra or {} if isinstance(record, NewMessage) else {}
        request_id = extra.get("label", {}).get("approval_request_id")
        if request_id and "answers" in extra and extra["answers"] not in asked:
            raise InvalidRequest(
                f"No MCP approval request with id '{request_id}' comes before its answer. Give "
                "previous_response_id or conversation, or send the request with the answer.",
                param="input",
            )


def _call_id_of(request_id: str) -> str:
    """An id that another server made spells out no call."""
    return (
        ids.call_id_in(request_id) or f"call_{hashlib.sha256(request_id.encode()).hexdigest()[:24]}"
    )


def _what_came_of(item: given.McpCall) -> str:
    if isinstance(item.error, dict):
        content = item.error.get("content")
        parts = content if isinstance(content, list) else []
        texts = [str(part.get("text", "")) for part in parts if isinstance(part, dict)]
        return f"Error: {item.error.get('message') or ' '.join(texts) or content or 'it failed'}"
    if item.error:
        return f"Error: {item.error}"
    return _NO_OUTPUT if item.output is None else item.output
