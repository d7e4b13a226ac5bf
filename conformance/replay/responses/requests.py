"""Fills in what a recording leaves out of its requests, and aims every address at loopback."""

import base64

from conformance.replay.requests import QUESTION, SENTENCE
from tests.support.documents import docx
from tests.support.reading import photographed

_SETTINGS = (
    *("model", "instructions", "tools", "tool_choice", "parallel_tool_calls", "text", "reasoning"),
    *("temperature", "top_p", "max_output_tokens", "truncation", "store", "previous_response_id"),
)
_ADDRESSES = ("file_url", "image_url")
_SWITCHED_ON_BY = {
    ("reasoning", "encrypted_content"): "reasoning.encrypted_content",
    ("file_search_call", "results"): "file_search_call.results",
    ("code_interpreter_call", "outputs"): "code_interpreter_call.outputs",
}


def body_of(scenario, exchange, response):
    """`response` is the last state of the one that the exchange made, if it made one."""
    return exchange.body if scenario.has_requests else _inferred(response)


def playable(value, outside, key=None):
    if isinstance(value, dict):
        if "server_url" in value:
            value = {**value, "server_url": outside.mcp_address_for(value["server_label"])}
        return {name: playable(each, outside, name) for name, each in value.items()}
    if isinstance(value, list):
        return [playable(each, outside) for each in value]
    if not isinstance(value, str):
        return value
    if value == "<MASSIVE_TEXT>":
        return SENTENCE * 20_000
    if value.startswith("data:") and value.endswith("[trimmed]"):
        data = photographed(SENTENCE) if value.startswith("data:image/") else docx(SENTENCE)
        return f"{value.partition(',')[0]},{base64.b64encode(data).decode()}"
    return outside.address_for(value) if key in _ADDRESSES and value[:5] != "data:" else value


def _inferred(response):
    body = {name: response[name] for name in _SETTINGS if response.get(name) is not None}
    output = response["output"]
    body["include"] = [
        name
        for (kind, field), name in _SWITCHED_ON_BY.items()
        if any(item["type"] == kind and item.get(field) is not None for item in output)
    ]
    if any(item["type"] == "compaction" for item in output):
        body["context_management"] = [{"type": "compaction", "compact_threshold": 1000}]
    if any(item["type"] == "local_shell_call" for item in output):  # It was not shown again.
        body["tools"] = [{"type": "local_shell"}]
    return body | {"input": [QUESTION, *_approvals_for(output)], "stream": True}


def _approvals_for(output):
    for call in output:
        if request_id := call.get("approval_request_id"):
            asked = {name: call[name] for name in ("server_label", "name", "arguments")}
            yield {"type": "mcp_approval_request", "id": request_id, **asked}
            yield {
                "type": "mcp_approval_response",
                "approval_request_id": request_id,
                "approve": True,
            }
