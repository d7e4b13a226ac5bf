"""Runs on the wire."""

from typing import Annotated, Literal, Self, cast

from pydantic import Field, field_validator, model_validator
from typing_extensions import TypedDict

from threadwell.api.assistants.shapes.assistants import ModelChoices
from threadwell.api.assistants.shapes.messages import CreateMessage, Reason
from threadwell.api.assistants.shapes.stand_ins import as_shown, tool_object
from threadwell.api.assistants.shapes.threads import CreateThread
from threadwell.api.assistants.shapes.tool_objects import (
    ResponseFormatObject,
    ToolChoiceObject,
    ToolObject,
)
from threadwell.api.assistants.shapes.tools import (
    ToolChoice,
    ToolResources,
    ToolResourcesObject,
    resource_changes,
    stored_choice,
    tool_resources_object,
)
from threadwell.api.http.finding import BY_COMMAS, Previewed, RunSearchQuery
from threadwell.api.http.shapes import MAX_TEXT_LENGTH, Id, Metadata, epoch
from threadwell.records.rows import Failure, Run, RunStatus
from threadwell.records.usage import Usage
from threadwell.records.validated import Input
from threadwell.resources.assistants import Choices
from threadwell.resources.finding.lists import RunFilter
from threadwell.resources.runs import NewRun

_MAX_COUNT = 2**31 - 1
_MAX_OUTPUTS_LENGTH = 8_000_000


class Truncation(Input):
    type: Literal["auto", "last_messages"]
    last_messages: int | None = Field(None, ge=1, le=_MAX_COUNT)

    @model_validator(mode="after")
    def _has_its_count(self) -> Self:
        if self.type == "last_messages" and self.last_messages is None:
            raise ValueError("last_messages is required when type is 'last_messages'")
        return self


class RunChoices(ModelChoices):
    assistant_id: Id
    additional_instructions: str | None = Field(None, max_length=MAX_TEXT_LENGTH)
    tool_resources: ToolResources | None = None
    tool_choice: ToolChoice | None = None
    parallel_tool_calls: bool | None = None
    max_prompt_tokens: int | None = Field(None, ge=256, le=_MAX_COUNT)
    # The specification says at least 256, but the hosted service took less.
    max_completion_tokens: int | None = Field(None, ge=1, le=_MAX_COUNT)
    truncation_strategy: Truncation | None = None
    metadata: Metadata | None = None
    stream: bool | None = None

    def command(self) -> NewRun:
        chosen = (name for name in ModelChoices.model_fields if getattr(self, name) is not None)
        truncation = self.truncation_strategy
        return NewRun(
            assistant_id=self.assistant_id,
            overrides=cast(Choices, {name: self.stored(name) for name in chosen}),
            additional_instructions=self.additional_instructions,
            resources=resource_changes(self.tool_resources),
            tool_choice=stored_choice(self.tool_choice),
            parallel_tool_calls=self.parallel_tool_calls,
            max_prompt_tokens=self.max_prompt_tokens,
            max_completion_tokens=self.max_completion_tokens,
            truncation_strategy=truncation.model_dump() if truncation else None,
            metadata=self.metadata,
        )


class CreateRun(RunChoices):
    additional_messages: list[CreateMessage] | None = None


class CreateThreadAndRun(RunChoices):
    thread: CreateThread | None = None


class ToolOutput(Input):
    tool_call_id: str
    output: str | None = None


class SubmitToolOutputs(Input):
    tool_outputs: list[ToolOutput]
    stream: bool | None = None

    @field_validator("tool_outputs")
    @classmethod
    def _not_too_long(cls, outputs: list[ToolOutput]) -> list[ToolOutput]:
        if (length := sum(len(each.output or "") for each in outputs)) > _MAX_OUTPUTS_LENGTH:
            raise ValueError(
                f"together they have {length:,} characters, and the limit is "
                f"{_MAX_OUTPUTS_LENGTH:,}"
            )
        return outputs


class PromptTokenDetails(TypedDict):
    cached_tokens: int


class CompletionTokenDetails(TypedDict):
    reasoning_tokens: int


class UsageObject(TypedDict):
    prompt_tokens: int
    completion_tokens: int
    total_tokens: int
    prompt_token_details: PromptTokenDetails  # Singular, as the hosted service had it.
    completion_tokens_details: CompletionTokenDetails


def usage_object(usage: Usage) -> UsageObject:
    return {
        "prompt_tokens": usage.prompt_tokens,
        "completion_tokens": usage.completion_tokens,
        "total_tokens": usage.prompt_tokens + usage.completion_tokens,
        "prompt_token_details": {"cached_tokens": usage.cached_tokens},
        "completion_tokens_details": {"reasoning_tokens": usage.reasoning_tokens},
    }


class PendingFunctionObject(TypedDict):
    name: str
    arguments: str


class PendingCallObject(TypedDict):
    id: str
    type: Literal["function"]
    function: PendingFunctionObject


class PendingCallsObject(TypedDict):
    tool_calls: list[PendingCallObject]


class RequiredActionObject(TypedDict):
    type: Literal["submit_tool_outputs"]
    submit_tool_outputs: PendingCallsObject


class TruncationObject(TypedDict):
    type: Literal["auto", "last_messages"]
    last_messages: int | None


class RunObject(TypedDict):
    id: str
    object: Literal["thread.run"]
    created_at: int
    assistant_id: str
    thread_id: str
    status: RunStatus
    started_at: int | None
    expires_at: int | None
    cancelled_at: int | None
    failed_at: int | None
    completed_at: int | None
    required_action: RequiredActionObject | None
    last_error: Failure | None
    incomplete_details: Reason | None
    usage: UsageObject | None
    model: str
    instructions: str | None
    tools: list[ToolObject]
    tool_resources: ToolResourcesObject
    tool_choice: ToolChoiceObject
    parallel_tool_calls: bool
    temperature: float
    top_p: float
    reasoning_effort: str | None
    response_format: ResponseFormatObject
    max_prompt_tokens: int | None
    max_completion_tokens: int | None
    truncation_strategy: TruncationObject
    metadata: dict[str, str]
    api_key_id: str | None


class ListedRunObject(RunObject, Previewed):
    pass


class RunsQuery(RunSearchQuery):
    status: Annotated[list[RunStatus], BY_COMMAS] = Field([])

    def wanted(self) -> RunFilter:
        return RunFilter(self.status, self.assistant_id, self.model)


def run_object(run: Run) -> RunObject:
    changed_at, error = epoch(run.changed_at), run.last_error
    truncation = run.truncation_strategy or {"type": "auto", "last_messages": None}
    return {
        "id": run.id,
        "object": "thread.run",
        "created_at": epoch(run.created_at),
        "assistant_id": run.assistant_id or "",
        "thread_id": run.thread_id,
        "status": run.status,
        "started_at": epoch(run.started_at),
        "expires_at": visible_expiry(run),
        "cancelled_at": changed_at if run.status == "cancelled" else None,
        "failed_at": changed_at if run.status == "failed" else None,
        "completed_at": changed_at if run.status in ("completed", "incomplete") else None,
        "required_action": _required_action(run),
        "last_error": error and {"code": error["code"], "message": error["message"]},
        "incomplete_details": {"reason": run.incomplete_reason} if run.incomplete_reason else None,
        "usage": usage_object(run.usage) if run.has_ended else None,
        "model": run.model,
        "instructions": run.instructions,
        "tools": cast(list[ToolObject], list(map(tool_object, run.tools))),
        "tool_resources": tool_resources_object([], run.code_file_ids, *run.vector_store_ids),
        "tool_choice": cast(ToolChoiceObject, run.tool_choice or "auto"),
        "parallel_tool_calls": run.parallel_tool_calls is not False,
        "temperature": 1.0 if run.temperature is None else run.temperature,
        "top_p": 1.0 if run.top_p is None else run.top_p,
        "reasoning_effort": run.reasoning_effort,
        "response_format": cast(ResponseFormatObject, run.response_format or "auto"),
        "max_prompt_tokens": run.max_prompt_tokens,
        "max_completion_tokens": run.max_completion_tokens,
        "truncation_strategy": cast(TruncationObject, truncation),
        "metadata": run.metadata,
        "api_key_id": run.api_key_id,
    }


def visible_expiry(run: Run) -> int | None:
    return None if run.has_ended and run.status != "expired" else epoch(run.expires_at)


def _required_action(run: Run) -> RequiredActionObject | None:
    if not run.pending_calls:
        return None
    calls: list[PendingCallObject] = [
        {
            "id": call["id"],
            "type": "function",
            "function": {"name": call["name"], "arguments": call["arguments"]},
        }
        for call in map(as_shown, run.pending_calls)
    ]
    return {"type": "submit_tool_outputs", "submit_tool_outputs": {"tool_calls": calls}}
