"""The tools that a request may offer, and its choice among them."""

from typing import Annotated, Any, Literal

from pydantic import Field, StringConstraints

from threadwell.api.http.shapes import Id
from threadwell.api.responses.shapes.base import Lenient, Verbatim, Wire
from threadwell.records.blanks import JsonSchema
from threadwell.records.image_generation import ImageOptions
from threadwell.records.mcp import McpTool
from threadwell.records.search import Filter, RankingOptions
from threadwell.records.validated import BY_KIND, BY_TYPE, OBJECT, STRING
from threadwell.records.web_search import Spelling, WebSearchOptions, plain_type
from threadwell.resources.containers import MAX_FILES

MAX_TOOLS = 512
_MAX_STORES = 20

Name = Annotated[str, StringConstraints(min_length=1, max_length=128, pattern=r"^[a-zA-Z0-9_.-]+$")]


class FunctionTool(Lenient):
    type: Literal["function"]
    name: Name
    description: str | None = None
    parameters: JsonSchema | None = None
    strict: bool | None = None
    defer_loading: bool | None = None


class ToolFormat(Lenient):
    type: Literal["text", "grammar"]
    syntax: Literal["lark", "regex"] | None = None
    definition: str | None = None


class CustomTool(Lenient):
    type: Literal["custom"]
    name: Name
    description: str | None = None
    format: ToolFormat | None = None
    defer_loading: bool | None = None


class NamespaceTool(Lenient):
    type: Literal["namespace"]
    name: Name
    description: str | None = None
    tools: Annotated[
        list[Annotated[FunctionTool | CustomTool, BY_TYPE]], Field(max_length=MAX_TOOLS)
    ]


class ToolSearchTool(Lenient):
    type: Literal["tool_search"]
    execution: Literal["server", "client"] | None = None
    description: str | None = None
    parameters: JsonSchema | None = None


class Environment(Verbatim):
    type: str


class ClientTool(Verbatim):
    """One whose arguments the API defines."""

    type: Literal["apply_patch", "shell", "local_shell", "computer", "computer_use_preview"]
    environment: (
        Annotated[Annotated[str, STRING] | Annotated[Environment, OBJECT], BY_KIND] | None
    ) = None


class Ranking(RankingOptions):
    model_config = Lenient.model_config


class FileSearchTool(Lenient):
    type: Literal["file_search"]
    vector_store_ids: list[Id] = Field(max_length=_MAX_STORES)
    max_num_results: int | None = Field(None, ge=1, le=50)
    ranking_options: Ranking | None = None
    filters: Filter | None = None


class AutoContainer(Verbatim):
    type: Literal["auto"]
    file_ids: list[Id] | None = Field(None, max_length=MAX_FILES)


class CodeInterpreterTool(Lenient):
    type: Literal["code_interpreter"]
    container: (
        Annotated[Annotated[Id, STRING] | Annotated[AutoContainer, OBJECT], BY_KIND] | None
    ) = None


class WebSearchTool(Lenient, WebSearchOptions):
    model_config = Lenient.model_config
    type: Spelling


class ImageGenerationTool(Lenient, ImageOptions):
    model_config = Lenient.model_config
    type: Literal["image_generation"]


class McpServer(Lenient, McpTool):
    model_config = Lenient.model_config

    def as_sent(self) -> Wire:
        return {"type": self.type, **self.masked()}


class HostedTool(Verbatim):
    """One that this server does not run."""

    type: Literal["programmatic_tool_calling"]


Tool = Annotated[
    FunctionTool
    | CustomTool
    | NamespaceTool
    | ToolSearchTool
    | ClientTool
    | FileSearchTool
    | CodeInterpreterTool
    | WebSearchTool
    | ImageGenerationTool
    | McpServer
    | HostedTool,
    BY_TYPE,
]
Tools = Annotated[list[Tool], Field(max_length=MAX_TOOLS)]


class NamedTool(Verbatim):
    type: str
    name: str | None = None
    namespace: str | None = None
    server_label: str | None = None


class ChoiceObject(NamedTool):
    """A tool to call, or with the type `allowed_tools` those that may be."""

    mode: Literal["none", "auto", "required"] | None = None
    tools: list[NamedTool] | None = Field(None, max_length=MAX_TOOLS)


ToolChoice = Annotated[
    Annotated[Literal["none", "auto", "required"], STRING] | Annotated[ChoiceObject, OBJECT],
    BY_KIND,
]


def tool_object(tool: Wire) -> Wire:
    """With its defaults filled in, as a response shows it."""
    defaults: dict[str, Any] = {}
    match plain_type(tool["type"]):
        case "function":
            takes_nothing = {"type": "object", "properties": {}}
            tool = {**tool, "parameters": tool.get("parameters") or takes_nothing}
            tool["description"], defaults = tool.get("description") or None, {"strict": True}
        case "custom":
            defaults = {"description": None, "format": {"type": "text"}}
        case "namespace":
            tool = {**tool, "tools": list(map(tool_object, tool["tools"]))}
            defaults = {"description": ""}
        case "file_search":
            ranking = {"ranker": "auto", "score_threshold": 0.0, **tool.get("ranking_options", {})}
            tool = {**tool, "ranking_options": ranking}
            defaults = {"filters": None, "max_num_results": 20}
        case "code_interpreter":
            defaults = {"container": {"type": "auto"}}
        case "web_search":
            defaults = {"filters": None, "search_context_size": "medium", "user_location": None}
        case "mcp":
            tool = {**tool, "allowed_tools": _mcp_filter(tool.get("allowed_tools"))}
            if isinstance(rule := tool.get("require_approval"), dict):
                tool["require_approval"] = {
                    when: _mcp_filter(rule.get(when)) for when in ("always", "never")
                }
    return {"type": tool["type"], **defaults, **tool}


def _mcp_filter(given: object) -> object:
    return {"read_only": None, "tool_names": None, **given} if isinstance(given, dict) else given
