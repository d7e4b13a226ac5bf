"""A tool call as a run step stores it."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from threadwell.records.places import Mark

ToolName = Literal["code_interpreter", "file_search"]
# A rejected call had an unknown name or bad arguments. Only the model ever sees it.
CallKind = Literal["function", ToolName, "rejected"]


class SearchHit(TypedDict):
    file_id: str
    file_name: str
    score: float
    attributes: dict[str, Any]
    text: str
    marker: str  # What the model cites it by, such as `【4:0†name.pdf】`.
    marks: NotRequired[list[Mark]]


class CallDetails(TypedDict, total=False):
    """What a built-in tool shows the caller."""

    code: str
    logs: str
    image_file_ids: list[str]
    ranking_options: dict[str, Any]
    queries: list[str]
    hits: list[SearchHit]
    named: list[str]  # The files that the output names apart from its hits.


class ToolCall(TypedDict):
    id: str
    kind: CallKind
    name: str
    arguments: str
    output: str | None  # What the model reads. None until the call has been answered.
    details: CallDetails
    state: NotRequired[dict[str, Any] | None]  # Opaque, from the model's backend.
