"""For backends that refuse `tool_choice`. For those that ignore it, see forced_calls.py."""

from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.editing import instructed, without
from threadwell.llm.repairs.repair import Repair
from threadwell.llm.repairs.samples import FUNCTION, TOOLS


def _only_the_named_tool(request: Json) -> Json:
    choice = request.get("tool_choice")
    if not isinstance(choice, dict) or choice.get("type") != "function":
        return request
    name = choice["function"]["name"]
    tools = [tool for tool in request["tools"] if tool.get("function", {}).get("name") == name]
    return {**request, "tools": tools, "tool_choice": "required"} if tools else request


def _choice_in_words(request: Json) -> Json:
    request = _only_the_named_tool(request)
    if request.get("tool_choice") == "none":
        request = without(request, "tools", "parallel_tool_calls")
    elif request.get("tool_choice") == "required":
        names = " or ".join(tool["function"]["name"] for tool in request["tools"])
        request = instructed(request, f"You must now call {names}. Do not answer in words.")
    return without(request, "tool_choice")


NAMED_AS_REQUIRED = Repair(
    "a named tool as required",
    _only_the_named_tool,
    "tool.choice",
    weakens=False,
    proof={
        "tools": TOOLS,
        "tool_choice": {"type": "function", "function": {"name": FUNCTION["name"]}},
    },
)
REPAIRS = (
    NAMED_AS_REQUIRED,
    Repair(
        "tool_choice in words",
        _choice_in_words,
        "tool.choice",
        weakens=True,
        proof={"tools": TOOLS, "tool_choice": "required"},
    ),
)
