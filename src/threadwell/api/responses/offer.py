"""Turns a request's tools and its choice among them into those of a run."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from threadwell.api.responses import client_tools
from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.shapes.tools import MAX_TOOLS, ChoiceObject, NamedTool
from threadwell.errors import InvalidRequest
from threadwell.records.web_search import plain_type
from threadwell.tools.base import unavailable_note

# Every deferred tool is offered at once, so there is nothing for these to do and nothing is missed.
_NEEDLESS = ("tool_search", "programmatic_tool_calling")
# Those that a service of the operator's answers, and the options that this API implies.
_SERVED: dict[str, Wire] = {"web_search": {}, "image_generation": {"keeps_in_call": True}}


@dataclass(slots=True)
class Offer:
    """A later tool replaces an earlier one of its name."""

    without_a_service: Collection[str] = ()
    functions: dict[str, Wire] = field(default_factory=dict)
    search: Wire | None = None
    code: Wire | None = None
    served: dict[str, Wire] = field(default_factory=dict)  # Options, by the tool's type.
    servers: dict[str, Wire] = field(default_factory=dict)  # MCP's, as stored, by label.
    missing: list[str] = field(default_factory=list)

    def add(self, tools: Iterable[Wire]) -> None:
        for tool in tools:
            kind = plain_type(tool["type"])
            if client_tools.is_for_the_client(tool):
                self.functions |= {each["name"]: each for each in client_tools.functions_of(tool)}
            elif tool["type"] == "file_search":
                earlier = self.search["vector_store_ids"] if self.search else []
                store_ids = list(dict.fromkeys([*earlier, *tool["vector_store_ids"]]))
                self.search = {**tool, "vector_store_ids": store_ids}
            elif tool["type"] == "code_interpreter":
                self.code = tool
            elif self._is_served(tool):
                options = {name: value for name, value in tool.items() if name != "type"}
                self.served[kind] = options | _SERVED[kind]
            elif kind not in (*_NEEDLESS, *self.missing):
                self.missing.append(kind)
        if len(self.functions) > MAX_TOOLS:
            raise InvalidRequest(f"A response takes at most {MAX_TOOLS} tools.", param="tools")

    @property
    def note(self) -> str:
        return unavailable_note(self.missing) if self.missing else ""

    def for_run(self, choice: str | ChoiceObject | None) -> tuple[list[Wire], Any]:
        """The tools that may be called, and the choice, as a run stores them."""
        tools = self.tools
        if not isinstance(choice, ChoiceObject):
            mode = choice
        elif choice.type == "allowed_tools":
            allowed = choice.tools or []
            kept = (tool for tool in tools if any(_is(tool, each) for each in allowed))
            tools, mode = [_narrowed(tool, allowed) for tool in kept], choice.mode
        elif chosen := next((tool for tool in tools if _is(tool, choice)), None):
            if choice.type == "mcp":
                return tools, {"type": "mcp", **choice.given("server_label", "name")}
            named = (
                {"function": {"name": chosen["function"]["name"]}} if "function" in chosen else {}
            )
            return tools, {"type": chosen["type"], **named}
        else:
            is_missing = plain_type(choice.type) in self.missing
            where = "available on this server" if is_missing else "among the tools"
            raise _invalid(f"'{choice.server_label or choice.name or choice.type}' is not {where}")
        if mode == "required" and not tools:
            raise _invalid("'required' needs at least one tool that is available")
        return tools, None if mode == "auto" else mode

    @property
    def tools(self) -> list[Wire]:
        tools = [{"type": "function", "function": each} for each in self.functions.values()]
        if self.search:
            kept = ("max_num_results", "ranking_options", "filters")
            options = {name: self.search[name] for name in kept if name in self.search}
            options["drops_false_markers"] = True
            tools.append({"type": "file_search", "file_search": options})
        if self.code:
            tools.append({"type": "code_interpreter"})
        tools += ({"type": kind, kind: options} for kind, options in self.served.items())
        return [*tools, *self.servers.values()]

    def _is_served(self, tool: Wire) -> bool:
        """There is no cache of pages to search in place of the web."""
        kind, is_offline = plain_type(tool["type"]), tool.get("external_web_access") is False
        return kind in _SERVED and kind not in self.without_a_service and not is_offline


def _narrowed(tool: Wire, allowed: list[NamedTool]) -> Wire:
    """A server, to those of its tools that the choice names."""
    if tool["type"] != "mcp":
        return tool
    names = [each.name for each in allowed if _is(tool, each)]
    return tool if None in names else {**tool, "mcp": {**tool["mcp"], "only": names}}


def _is(tool: Wire, wanted: NamedTool) -> bool:
    if tool["type"] == "mcp":
        return wanted.type == "mcp" and tool["mcp"]["server_label"] == wanted.server_label
    if tool["type"] != "function":
        return bool(tool["type"] == plain_type(wanted.type))
    label = tool["function"]["label"]
    if wanted.type == "namespace":
        return bool(label.get("namespace") == wanted.name)
    if wanted.type.startswith("computer"):
        return bool(label["tool"].startswith("computer"))
    is_named = label["tool"] == wanted.type and label.get("name") == wanted.name
    return is_named and wanted.namespace in (None, label.get("namespace"))


def _invalid(problem: str) -> InvalidRequest:
    return InvalidRequest(
        f"Invalid 'tool_choice': {problem}.", param="tool_choice", code="invalid_value"
    )
