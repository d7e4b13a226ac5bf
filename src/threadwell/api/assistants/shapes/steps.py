"""Run steps on the wire."""

from typing import Any, Literal, NotRequired, cast

from pydantic import BaseModel, Field
from typing_extensions import TypedDict

from threadwell.api.assistants.shapes.messages import FileReference
from threadwell.api.assistants.shapes.runs import (
    PendingFunctionObject,
    UsageObject,
    usage_object,
    visible_expiry,
)
from threadwell.api.assistants.shapes.stand_ins import as_shown, builtin_of, needs_stand_in
from threadwell.api.assistants.shapes.tool_objects import RankingOptionsObject
from threadwell.api.http.shapes import epoch
from threadwell.records.calls import CallDetails, SearchHit, ToolCall
from threadwell.records.paging import PageQuery
from threadwell.records.places import PlaceRecord, places_of
from threadwell.records.provenance import AppliedRepair
from threadwell.records.rows import Failure, Run, Step, StepStatus

Includable = Literal["step_details.tool_calls[*].file_search.results[*].content"]


class IncludeQuery(BaseModel):
    bracketed: list[Includable] = Field([], alias="include[]")
    include: list[Includable] = []

    @property
    def hit_text(self) -> bool:
        return bool(self.bracketed or self.include)


class RunQuery(IncludeQuery):
    stream: bool = Field(False, description="Tell the story so far, and then go on live.")


class StepQuery(PageQuery, IncludeQuery):
    pass


class LogsOutputObject(TypedDict):
    type: Literal["logs"]
    logs: str


class ImageOutputObject(TypedDict):
    type: Literal["image"]
    image: FileReference


class CodeObject(TypedDict):
    input: str
    outputs: list[LogsOutputObject | ImageOutputObject]


class CodeCallObject(TypedDict):
    id: str
    type: Literal["code_interpreter"]
    code_interpreter: CodeObject


class HitTextObject(TypedDict):
    type: Literal["text"]
    text: str


class HitObject(FileReference):
    file_name: str
    score: float
    attributes: dict[str, str | float | bool]
    content: NotRequired[list[HitTextObject]]
    places: NotRequired[list[PlaceRecord]]  # Ours.


class SearchObject(TypedDict):
    ranking_options: RankingOptionsObject | None
    results: list[HitObject]
    queries: NotRequired[list[str]]


class SearchCallObject(TypedDict):
    id: str
    type: Literal["file_search"]
    file_search: SearchObject


class CalledFunctionObject(PendingFunctionObject):
    output: str | None


class FunctionCallObject(TypedDict):
    id: str
    type: Literal["function"]
    function: CalledFunctionObject
    builtin: NotRequired[dict[str, Any]]  # Ours: it stands in for a call that the server answers.


class ToolCallsDetails(TypedDict):
    type: Literal["tool_calls"]
    tool_calls: list[CodeCallObject | SearchCallObject | FunctionCallObject]


class MessageReference(TypedDict):
    message_id: str


class MessageCreationDetails(TypedDict):
    type: Literal["message_creation"]
    message_creation: MessageReference


class StepObject(TypedDict):
    id: str
    object: Literal["thread.run.step"]
    created_at: int
    run_id: str
    assistant_id: str
    thread_id: str
    type: Literal["message_creation", "tool_calls"]
    status: StepStatus
    cancelled_at: int | None
    completed_at: int | None
    failed_at: int | None
    expires_at: int | None  # What the hosted service sent.
    expired_at: int | None  # What its specification promised.
    duration_ms: int | None  # Ours, since the timestamps are whole seconds.
    repairs: list[AppliedRepair]  # Ours.
    last_error: Failure | None
    step_details: MessageCreationDetails | ToolCallsDetails
    usage: UsageObject | None
    metadata: dict[str, str]


def step_object(step: Step, run: Run, *, hit_text: bool = False) -> StepObject:
    details: MessageCreationDetails | ToolCallsDetails
    if step.message_id:
        details = {"type": "message_creation", "message_creation": {"message_id": step.message_id}}
    else:
        calls = [call_object(call, hit_text=hit_text) for call in visible_calls(step)]
        details = cast(ToolCallsDetails, {"type": "tool_calls", "tool_calls": calls})
    ended_at = epoch(step.ended_at)
    return {
        "id": step.id,
        "object": "thread.run.step",
        "created_at": epoch(step.created_at),
        "run_id": run.id,
        "assistant_id": run.assistant_id or "",
        "thread_id": step.thread_id,
        "type": details["type"],
        "status": step.status,
        "cancelled_at": ended_at if step.status == "cancelled" else None,
        "completed_at": ended_at if step.status == "completed" else None,
        "failed_at": ended_at if step.status == "failed" else None,
        "expires_at": visible_expiry(run),
        "expired_at": ended_at if step.status == "expired" else None,
        "duration_ms": _duration_ms(step),
        "repairs": step.provenance.get("repairs", []),
        "last_error": step.last_error,
        "step_details": details,
        "usage": None if step.status == "in_progress" else usage_object(step.usage),
        "metadata": {},
    }


def visible_calls(step: Step) -> list[ToolCall]:
    return [as_shown(call) for call in step.calls if call["kind"] != "rejected"]


def call_object(call: ToolCall, *, hit_text: bool = False) -> dict[str, Any]:
    kind, details = call["kind"], call["details"]
    body: dict[str, Any]
    if kind == "code_interpreter":
        body = {"input": details.get("code", ""), "outputs": code_outputs(details)}
    elif kind == "file_search":
        ranking = details.get("ranking_options")
        body = {
            # Unlike a tool, a call leaves out the options that were not set.
            "ranking_options": ranking and {k: v for k, v in ranking.items() if v is not None},
            "results": [_hit_object(hit, hit_text) for hit in details.get("hits", [])],
        }
        if hit_text:
            body["queries"] = details.get("queries", [])
    else:
        body = {"name": call["name"], "arguments": call["arguments"], "output": call["output"]}
    if needs_stand_in(kind):
        return {"id": call["id"], "type": "function", "function": body, "builtin": builtin_of(call)}
    return {"id": call["id"], "type": kind, kind: body}


def code_outputs(details: CallDetails) -> list[dict[str, Any]]:
    logs = [{"type": "logs", "logs": details["logs"]}] if details.get("logs") else []
    images = [
        {"type": "image", "image": {"file_id": file_id}}
        for file_id in details.get("image_file_ids", [])
    ]
    return [*logs, *images]


def _duration_ms(step: Step) -> int | None:
    if step.status == "in_progress" or step.ended_at is None:
        return None
    return round((step.ended_at - step.created_at).total_seconds() * 1000)


def _hit_object(hit: SearchHit, with_text: bool) -> HitObject:
    found: HitObject = {
        "file_id": hit["file_id"],
        "file_name": hit["file_name"],
        "score": hit["score"],
        "attributes": hit["attributes"],
    }
    if marks := hit.get("marks"):
        found["places"] = places_of(marks)
    if with_text:
        found["content"] = [{"type": "text", "text": hit["text"]}]
    return found
