"""How the tools that only OpenAI's models were trained on are described to any other."""

from typing import Any

from threadwell.api.responses.shapes.base import Wire

_STRING, _INTEGER = {"type": "string"}, {"type": "integer"}
_STRINGS = {"type": "array", "items": _STRING}


def _object(required: list[str], **properties: Wire) -> Wire:
    return {"type": "object", "properties": properties, "required": required}


def _one_of(*values: str) -> Wire:
    return {"type": "string", "enum": list(values)}


DEFINED: dict[str, tuple[str, Wire]] = {
    "apply_patch": (
        "Creates, changes or deletes one file. To create one, `diff` is its lines, each after a "
        "`+`. To change one, each hunk of `diff` begins with a line `@@`, and each line of a hunk "
        "with a space to keep it, `-` to remove it or `+` to add it.",
        _object(
            ["type", "path"],
            type=_one_of("create_file", "update_file", "delete_file"),
            path=_STRING,
            diff=_STRING,
        ),
    ),
    "shell": (
        "Runs shell commands on the user's machine, one after another.",
        _object(["commands"], commands=_STRINGS, timeout_ms=_INTEGER, max_output_length=_INTEGER),
    ),
    "local_shell": (
        "Runs one program on the user's machine. `command` is its name and its arguments.",
        _object(["command"], command=_STRINGS, working_directory=_STRING, timeout_ms=_INTEGER),
    ),
    "computer": (
        "Takes one action on the user's screen, and returns a screenshot. `x` and `y` are pixels.",
        _object(
            ["type"],
            type=_one_of(
                *("screenshot", "click", "double_click", "move", "drag"),
                *("scroll", "type", "keypress", "wait"),
            ),
            x=_INTEGER,
            y=_INTEGER,
            button=_one_of("left", "right", "wheel", "back", "forward"),
            scroll_x=_INTEGER,
            scroll_y=_INTEGER,
            path={"type": "array", "items": _object(["x", "y"], x=_INTEGER, y=_INTEGER)},
            text=_STRING,
            keys=_STRINGS,
        ),
    ),
    "tool_search": (
        "Finds more tools, which can then be called.",
        _object(["query"], query=_STRING),
    ),
}


def of_defined(kind: str, tool: Wire) -> tuple[str, Wire]:
    description, parameters = DEFINED[kind]
    if kind == "tool_search":
        return tool.get("description") or description, tool.get("parameters") or parameters
    if "display_width" in tool:
        description += f" The screen is {tool['display_width']} by {tool.get('display_height')}."
    return description, parameters


def of_custom(tool: Wire) -> tuple[str, Wire]:
    """Its grammar is shown to the model, and not enforced."""
    text: dict[str, Any] = {**_STRING, "description": "The tool's whole input, as plain text."}
    if grammar := tool.get("format", {}).get("definition"):
        syntax = tool["format"].get("syntax", "lark")
        text["description"] += f" It must fit this {syntax} grammar:\n{grammar}"
    return tool.get("description") or "", _object(["input"], input=text)
