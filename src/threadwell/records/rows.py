"""Rows as the rest of the program sees them. The API turns them into wire objects."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, NotRequired, get_args

from typing_extensions import TypedDict

from threadwell.records.calls import ToolCall
from threadwell.records.places import PlaceRecord
from threadwell.records.provenance import Provenance
from threadwell.records.usage import Usage

OpenStatus = Literal["queued", "in_progress", "requires_action", "cancelling"]
FinalStatus = Literal["completed", "incomplete", "failed", "cancelled", "expired"]
RunStatus = Literal[OpenStatus, FinalStatus]
StepStatus = Literal["in_progress", "completed", "failed", "cancelled", "expired"]
MessageStatus = Literal["in_progress", "completed", "incomplete"]
TokenLimit = Literal["max_completion_tokens", "max_prompt_tokens"]
Detail = Literal["auto", "low", "high"]

_FINAL_STATUSES = get_args(FinalStatus)


class Failure(TypedDict):
    code: str
    message: str


class Annotation(TypedDict):
    kind: Literal["file_citation", "file_path"]
    start: int  # In code points; the end is exclusive.
    end: int
    file_id: str
    quote: str
    place: NotRequired[PlaceRecord]  # Where the quote begins.


class TextPart(TypedDict):
    kind: Literal["text"]
    text: str
    annotations: list[Annotation]


class ImageFilePart(TypedDict):
    kind: Literal["image_file"]
    file_id: str
    detail: Detail | None  # None on a plot that code drew.


class ImageUrlPart(TypedDict):
    kind: Literal["image_url"]
    url: str
    detail: Detail


Part = TextPart | ImageFilePart | ImageUrlPart


class Attachment(TypedDict):
    file_id: str
    tools: list[Literal["code_interpreter", "file_search"]]


@dataclass(frozen=True, slots=True)
class Record:
    project_id: int
    id: str
    seq: int  # Insertion order, which lists and cursors follow.
    created_at: datetime


@dataclass(frozen=True, slots=True)
class File(Record):
    filename: str
    purpose: str
    bytes: int
    blob_key: str
    expires_at: datetime | None


@dataclass(frozen=True, slots=True)
class Assistant(Record):
    """Here and on a run, None means that the caller never set the field."""

    model: str
    name: str | None
    description: str | None
    instructions: str | None
    tools: list[dict[str, Any]]
    code_file_ids: list[str]
    vector_store_id: str | None
    temperature: float | None
    top_p: float | None
    reasoning_effort: str | None
    response_format: dict[str, Any] | None
    metadata: dict[str, str]


@dataclass(frozen=True, slots=True)
class Thread(Record):
    code_file_ids: list[str]
    vector_store_id: str | None
    metadata: dict[str, str]


@dataclass(frozen=True, slots=True)
class Message(Record):
    thread_id: str
    position: int  # Counts up from 1 in its thread. Deleted messages leave gaps.
    role: Literal["user", "assistant"]
    content: list[Part]
    attachments: list[Attachment]
    assistant_id: str | None
    run_id: str | None
    status: MessageStatus
    incomplete_reason: str | None
    ended_at: datetime | None
    metadata: dict[str, str]


@dataclass(frozen=True, slots=True)
class Run(Record):
    thread_id: str
    assistant_id: str
    status: RunStatus
    changed_at: datetime  # When it took its current status.
    started_at: datetime | None
    expires_at: datetime
    pending_calls: list[ToolCall] | None
    last_error: Failure | None
    incomplete_reason: TokenLimit | None
    usage: Usage

    leg: int  # Goes up each time that it is queued, so that an old job is recognised.
    attempt: int  # Goes up each time that a worker takes it, and fences out the one before.
    recoveries: int  # How often it was taken over from a worker that went silent.
    listener: str | None  # The bus address of the process that streams it.

    model: str
    instructions: str | None
    tools: list[dict[str, Any]]
    code_file_ids: list[str]
    vector_store_ids: list[str]
    short_documents_whole: bool
    temperature: float | None
    top_p: float | None
    reasoning_effort: str | None
    response_format: dict[str, Any] | None
    tool_choice: str | dict[str, Any] | None
    parallel_tool_calls: bool | None
    max_prompt_tokens: int | None
    max_completion_tokens: int | None
    truncation_strategy: dict[str, Any] | None
    metadata: dict[str, str]

    @property
    def has_ended(self) -> bool:
        return self.status in _FINAL_STATUSES

    @property
    def is_settled(self) -> bool:
        """Whether nothing more happens without the caller, which ends a stream or a poll."""
        return self.has_ended or self.status == "requires_action"


@dataclass(frozen=True, slots=True)
class Step(Record):
    """Either writes a message or makes tool calls. Its `seq` interleaves with the messages'."""

    thread_id: str
    run_id: str
    status: StepStatus
    ended_at: datetime | None
    message_id: str | None
    calls: list[ToolCall]
    backend_state: dict[str, Any] | None
    in_context: bool  # Whether later runs see it.
    usage: Usage
    last_error: Failure | None
    provenance: Provenance
