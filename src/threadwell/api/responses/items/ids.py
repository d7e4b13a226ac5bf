"""Item ids, which spell out where an item is stored.

A message's item has the tail of the message's id. A call's has the tails of its step and itself.
"""

from threadwell.records.calls import ToolCall
from threadwell.records.rows import Step

PREFIXES = {
    "message": "msg",
    "reasoning": "rs",
    "compaction": "cmp",
    "function_call": "fc",
    "function_call_output": "fco",
    "custom_tool_call": "ctc",
    "custom_tool_call_output": "ctco",
    "file_search_call": "fs",
    "code_interpreter_call": "ci",
    "web_search_call": "ws",
    "image_generation_call": "ig",
    "apply_patch_call": "apc",
    "shell_call": "sh",
    "local_shell_call": "lsh",
    "computer_call": "cu",
    "tool_search_call": "tsc",
    "mcp_list_tools": "mcpl",
    "mcp_approval_request": "mcpr",
    "mcp_approval_response": "mcpa",
    "mcp_call": "mcp",
}
_TAIL = 24


def of_message(message_id: str, item_type: str) -> str:
    """The hosted service gave a function's output the prefix of its call."""
    kind = "function_call" if item_type == "function_call_output" else item_type
    return f"{PREFIXES.get(kind, 'item')}_{_tail(message_id)}"


def of_call(step_id: str, call_id: str, item_type: str) -> str:
    return f"{PREFIXES.get(item_type, 'item')}_{_tail(step_id)}{_tail(call_id)}"


def message_id_in(item_id: str) -> str:
    return f"msg_{_tail(item_id)}"


def step_id_in(item_id: str) -> str | None:
    return f"step_{tail[:_TAIL]}" if len(tail := _tail(item_id)) == 2 * _TAIL else None


def call_id_in(item_id: str) -> str | None:
    return f"call_{tail[_TAIL:]}" if len(tail := _tail(item_id)) == 2 * _TAIL else None


def call_in(item_id: str, step: Step) -> ToolCall | None:
    return next((call for call in step.calls if item_id.endswith(_tail(call["id"]))), None)


def _tail(any_id: str) -> str:
    return any_id.partition("_")[2]
