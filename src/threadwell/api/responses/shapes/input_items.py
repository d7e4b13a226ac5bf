"""The items that a request may hold."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from threadwell.api.http.shapes import Id
from threadwell.api.responses.shapes.base import Lenient, Verbatim
from threadwell.api.responses.shapes.tools import Tools
from threadwell.records.validated import ARRAY, BY_KIND, BY_TYPE, STRING

MAX_ITEMS = 10_000
MAX_TEXT = 10 * 2**20
_MAX_PARTS = 1000

Text = Annotated[str, StringConstraints(max_length=MAX_TEXT)]


class TextPart(Lenient):
    type: Literal["input_text", "output_text", "text", "summary_text", "reasoning_text"]
    text: Text


class RefusalPart(Lenient):
    type: Literal["refusal"]
    text: Text = Field(alias="refusal")


class ImagePart(Lenient):
    type: Literal["input_image", "computer_screenshot"]
    image_url: str | None = Field(None, pattern=r"^([Hh][Tt][Tt][Pp][Ss]?://|data:image/)")
    file_id: Id | None = None
    detail: Literal["auto", "low", "high", "original"] | None = None

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if not (self.image_url or self.file_id):
            raise ValueError("give image_url or file_id")
        return self


class FilePart(Lenient):
    type: Literal["input_file"]
    file_id: Id | None = None
    file_data: str | None = None
    file_url: str | None = Field(None, max_length=8192)
    filename: str | None = Field(None, max_length=1024)

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if not (self.file_id or self.file_data or self.file_url):
            raise ValueError("give file_id, file_data or file_url")
        return self


InputPart = Annotated[TextPart | RefusalPart | ImagePart | FilePart, BY_TYPE]
Content = Annotated[
    Annotated[Text, STRING] | Annotated[list[InputPart], Field(max_length=_MAX_PARTS), ARRAY],
    BY_KIND,
]


class Item(Lenient):
    id: Id | None = None


class MessageItem(Item):
    type: Literal["message"]
    role: Literal["user", "assistant", "system", "developer"]
    content: Content
    phase: Literal["commentary", "final_answer"] | None = None


class ReferenceItem(Item):
    type: Literal["item_reference"]
    id: Id


class ReasoningItem(Item):
    type: Literal["reasoning"]
    summary: list[TextPart] | None = None
    content: list[TextPart] | None = None
    encrypted_content: str | None = None


class CompactionItem(Item):
    type: Literal["compaction"]
    encrypted_content: str


class CompactionTrigger(Item):
    type: Literal["compaction_trigger"]


class NamedCall(Item):
    call_id: Id
    name: Id
    namespace: Id | None = None


class FunctionCall(NamedCall):
    type: Literal["function_call"]
    arguments: Text


class CustomCall(NamedCall):
    type: Literal["custom_tool_call"]
    input: Text


class ClientCall(Verbatim, Item):
    """Of a tool whose arguments the API defines."""

    type: Literal[
        "apply_patch_call", "shell_call", "local_shell_call", "computer_call", "tool_search_call"
    ]
    call_id: Id | None = None


class CallOutput(Item):
    type: Literal["function_call_output", "custom_tool_call_output"]
    call_id: Id
    output: Content


class ClientOutput(Verbatim, Item):
    type: Literal["apply_patch_call_output", "shell_call_output", "local_shell_call_output"]
    call_id: Id | None = None
    output: Any = None
    status: str | None = None


class ScreenshotOutput(Item):
    type: Literal["computer_call_output"]
    call_id: Id
    output: ImagePart


class ToolsItem(Verbatim, Item):
    type: Literal["additional_tools", "tool_search_output"]
    call_id: Id | None = None
    tools: Tools


class SearchCall(Item):
    type: Literal["file_search_call"]
    queries: list[str] | None = None


class CodeOutput(Lenient):
    logs: str | None = None


class CodeCall(Item):
    type: Literal["code_interpreter_call"]
    code: Text | None = None
    container_id: Id | None = None
    outputs: list[CodeOutput] | None = None


class SearchAction(Verbatim):
    query: Text | None = None


class PageFound(Verbatim):
    url: str | None = None
    title: str | None = None
    snippet: str | None = None


class WebSearchCall(Verbatim, Item):
    type: Literal["web_search_call"]
    status: str | None = None
    action: SearchAction | None = None
    results: list[PageFound] | None = None


class ImageCall(Item):
    """Its picture is not read, so it is not kept."""

    type: Literal["image_generation_call"]
    status: str | None = None
    revised_prompt: Text | None = None


class McpListing(Verbatim, Item):
    type: Literal["mcp_list_tools"]
    server_label: Id
    error: Text | None = None


class McpUse(Item):
    server_label: Id
    name: Text
    arguments: Text


class McpRequest(McpUse):
    type: Literal["mcp_approval_request"]
    id: Id


class McpAnswer(Item):
    type: Literal["mcp_approval_response"]
    approval_request_id: Id
    approve: bool
    reason: Text | None = None


class McpCall(McpUse):
    type: Literal["mcp_call"]
    approval_request_id: Id | None = None
    status: str | None = None
    output: Text | None = None
    error: Any = None
    images: list[Annotated[str, Field(pattern=r"^data:image/")]] | None = Field(None, max_length=4)


McpItem = McpListing | McpRequest | McpAnswer | McpCall


class HostedItem(Verbatim, Item):
    """The trace of a tool that another server ran. It is kept, and the model does not see it."""

    type: Literal[
        "program",
        "program_output",
    ]


def _typed(item: Any) -> Any:
    """Messages and references may come without their type."""
    if isinstance(item, dict) and not item.get("type"):
        is_reference = "id" in item and not item.keys() & {"role", "content"}
        return {**item, "type": "item_reference" if is_reference else "message"}
    return item


AnyItem = (
    MessageItem
    | ReferenceItem
    | ReasoningItem
    | CompactionItem
    | CompactionTrigger
    | FunctionCall
    | CustomCall
    | ClientCall
    | CallOutput
    | ClientOutput
    | ScreenshotOutput
    | ToolsItem
    | SearchCall
    | CodeCall
    | WebSearchCall
    | ImageCall
    | McpItem
    | HostedItem
)
InputItem = Annotated[AnyItem, BY_TYPE, BeforeValidator(_typed)]
InputItems = Annotated[list[InputItem], Field(max_length=MAX_ITEMS)]
