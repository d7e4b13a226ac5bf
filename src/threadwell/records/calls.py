"""A tool call as a run step stores it."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from threadwell.records.image_generation import ImageDetails
from threadwell.records.mcp import McpDetails
from threadwell.records.parts import Part
from threadwell.records.places import Mark
from threadwell.records.web_search import WebSearchDetails

ToolName = Literal["code_interpreter", "file_search", "web_search", "image_generation", "mcp"]
# A rejected call had an unknown name or bad arguments. Only the model ever sees it.
CallKind = Literal["function", ToolName, "rejected"]
# Why code has not started: the packages are being installed, or every sandbox is in use.
SandboxWait = Literal["preparing", "busy"]


# A file that a call quotes must have a hit, and one that it only names must be in `named`. When the
# file is deleted its hits go, and the output is rebuilt from the others.
# Anything else in the output is lost then, and anything else in the details would be kept.
class SearchHit(TypedDict):
    file_id: str
    file_name: str
    score: float
    attributes: dict[str, Any]
    text: str
    marker: str  # What the model cites it by, such as `【4:0†name.pdf】`.
    marks: NotRequired[list[Mark]]
    vector_store_id: NotRequired[str]


class CallDetails(TypedDict, total=False):
    """What a built-in tool shows the caller."""

    code: str
    logs: str
    has_failed: bool  # The code did not run to its end, through no fault of its own.
    input_ids: list[str]  # The files that the code could read. Its output goes with any of them.
    image_file_ids: list[str]
    images_follow_text: bool  # In the message that shows them.
    ranking_options: dict[str, Any]
    queries: list[str]
    hits: list[SearchHit]
    named: list[str]  # The files that the output names apart from its hits.
    mcp: McpDetails
    web_search: WebSearchDetails
    image_generation: ImageDetails
    image_base64: str  # A picture that is no file.


class ToolCall(TypedDict):
    id: str
    kind: CallKind
    name: str
    arguments: str
    output: str | None  # What the model reads. None until the call has been answered.
    details: CallDetails
    state: NotRequired[dict[str, Any] | None]  # Opaque, from the model's backend.
    text_after: NotRequired[str]  # What the reply went on to say. It becomes the next message.
    label: NotRequired[dict[str, Any]]  # Its function's, for the view that offered that.
    output_images: NotRequired[list[Part]]  # Those that a caller gave are stored with its result.
    # Unless it is a call proper: what a toolset offered, or a request to approve the call.
    purpose: NotRequired[Literal["listing", "approval"]]
    approved: NotRequired[str]  # The id of the request that it comes of.


def is_a_listing(call: ToolCall) -> bool:
    return call.get("purpose") == "listing"


def is_a_request(call: ToolCall) -> bool:
    return call.get("purpose") == "approval" and call["kind"] != "rejected"


def is_the_callers(call: ToolCall) -> bool:
    """Whether the caller answers it."""
    return call["kind"] == "function" or is_a_request(call)
