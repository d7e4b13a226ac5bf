"""Rows as the rest of the program sees them. The API turns them into wire objects."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, NotRequired, TypeVar, get_args

from typing_extensions import TypedDict, dataclass_transform

from threadwell.errors import FailureCause
from threadwell.records.calls import ToolCall
from threadwell.records.manners import Manner, MessageExtra
from threadwell.records.parts import Part
from threadwell.records.provenance import Provenance
from threadwell.records.usage import Usage

OpenStatus = Literal["queued", "in_progress", "requires_action", "cancelling"]
FinalStatus = Literal["completed", "incomplete", "failed", "cancelled", "expired"]
RunStatus = Literal[OpenStatus, FinalStatus]
StepStatus = Literal["in_progress", "completed", "failed", "cancelled", "expired"]
MessageStatus = Literal["in_progress", "completed", "incomplete"]
# A caller may hand over a call or a result that was made elsewhere. No model sees a note.
Role = Literal[
    "user", "assistant", "system", "developer", "reasoning", "summary", "call", "result", "note"
]
TokenLimit = Literal["max_completion_tokens", "max_prompt_tokens"]

_FINAL_STATUSES = get_args(FinalStatus)

_T = TypeVar("_T")


class Failure(TypedDict):
    code: str
    message: str


class ExplainedFailure(Failure):
    cause: NotRequired[FailureCause]


class Attachment(TypedDict):
    file_id: str
    tools: list[Literal["code_interpreter", "file_search"]]


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def stored(*, kw_only: bool = False) -> Callable[[type[_T]], type[_T]]:
    """Frozen for the type checker only. A frozen class takes several times as long to build."""
    return dataclass(slots=True, kw_only=kw_only)


@stored()
class Record:
    project_id: int
    id: str
    seq: int  # Insertion order, which lists and cursors follow.
    created_at: datetime


@stored()
class File(Record):
    filename: str
    purpose: str
    bytes: int
    blob_key: str
    expires_at: datetime | None
    made_in: str | None = None  # The sandbox that it was written in or uploaded to.


@stored()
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


@stored()
class Thread(Record):
    code_file_ids: list[str]
    vector_store_id: str | None
    metadata: dict[str, str]
    is_listed: bool  # If not, it holds a chain of runs or a container's files, and has no routes.
    parent_id: str | None  # A branch continues this thread, from its message or step of that seq.
    parent_seq: int | None


@stored()
class Container(Record):
    name: str
    is_automatic: bool
    idle_minutes: int
    memory_limit: str | None
    last_active_at: datetime


@stored(kw_only=True)
class Message(Record):
    """Here and below, the defaults are those of the columns."""

    thread_id: str
    position: int  # Counts up from 1 in its thread. Deleted messages leave gaps.
    role: Role
    content: list[Part]
    status: MessageStatus
    attachments: list[Attachment] = field(default_factory=list)
    assistant_id: str | None = None
    run_id: str | None = None  # Of the run that wrote it.
    incomplete_reason: str | None = None
    ended_at: datetime | None = None
    metadata: dict[str, str] = field(default_factory=dict)
    in_context: bool = True
    alias: str | None = None  # The id that its caller knows it by.
    extra: MessageExtra | None = None

    @property
    def is_a_rule(self) -> bool:
        return self.role in ("system", "developer")


def text_of(message: Message) -> str:
    return "\n".join(part["text"] for part in message.content if part["kind"] == "text")


@stored(kw_only=True)
class Run(Record):
    thread_id: str
    assistant_id: str | None
    status: RunStatus
    changed_at: datetime  # When it took its current status.
    expires_at: datetime
    started_at: datetime | None = None
    pending_calls: list[ToolCall] | None = None
    last_error: ExplainedFailure | None = None
    incomplete_reason: TokenLimit | None = None
    usage: Usage = field(default_factory=Usage)

    leg: int = 1  # Goes up each time that it is queued, so that an old job is recognised.
    attempt: int = 0  # Goes up each time that a worker takes it, and fences out the one before.
    recoveries: int = 0  # How often it was taken over from a worker that went silent.
    listener: str | None = None  # The bus address of the process that streams it.
    api_key_id: str | None = None  # Of the key that started it.

    model: str
    instructions: str | None
    tools: list[dict[str, Any]]
    temperature: float | None
    top_p: float | None
    reasoning_effort: str | None
    response_format: dict[str, Any] | None
    tool_choice: str | dict[str, Any] | None
    parallel_tool_calls: bool | None
    max_completion_tokens: int | None
    vector_store_ids: list[str]
    metadata: dict[str, str]
    code_file_ids: list[str] = field(default_factory=list)
    short_documents_whole: bool = False
    max_prompt_tokens: int | None = None
    truncation_strategy: dict[str, Any] | None = None
    manner: Manner = field(default_factory=Manner)
    sandbox_id: str | None = None  # The thread whose sandbox it uses, if not simply its own.
    provenance: Provenance | None = None  # What its worker had put on no step when it ended.

    # Only an exchange has these.
    echo: dict[str, Any] | None = None  # For the view that made it.
    first_input_seq: int | None = None
    last_input_seq: int | None = None

    @property
    def has_ended(self) -> bool:
        return self.status in _FINAL_STATUSES

    @property
    def is_settled(self) -> bool:
        """Whether nothing more happens without the caller, which ends a stream or a poll."""
        return self.has_ended or self.status == "requires_action"


@stored(kw_only=True)
class Step(Record):
    """Either writes a message or makes tool calls. Its `seq` interleaves with the messages'."""

    thread_id: str
    run_id: str | None  # None in one that stands for calls which a caller handed over.
    status: StepStatus = "in_progress"
    ended_at: datetime | None = None
    message_id: str | None = None
    calls: list[ToolCall] = field(default_factory=list)
    backend_state: dict[str, Any] | None = None
    in_context: bool = True  # Whether later runs see it.
    usage: Usage = field(default_factory=Usage)
    last_error: Failure | None = None
    provenance: Provenance = field(default_factory=Provenance)
