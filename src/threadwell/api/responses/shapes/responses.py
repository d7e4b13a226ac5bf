"""Responses on the wire."""

from typing import Any, Literal, NotRequired, cast

from typing_extensions import TypedDict

from threadwell.api.http.shapes import epoch
from threadwell.api.responses.shapes.base import Wire
from threadwell.errors import ApiError, InvalidRequest, RateLimited, ServerError
from threadwell.records.rows import Run
from threadwell.records.usage import Usage

Status = Literal["queued", "in_progress", "completed", "incomplete", "failed", "cancelled"]

SHOWN_AS = {"cancelling": "cancelled", "expired": "failed"}
# Some clients know this error by the hosted service's words.
_TOO_LONG = (
    "Your input exceeds the context window of this model. Please adjust your input and try again."
)


class InputTokenDetails(TypedDict):
    cached_tokens: int
    cache_write_tokens: int


class OutputTokenDetails(TypedDict):
    reasoning_tokens: int


class ResponseUsageObject(TypedDict):
    input_tokens: int
    input_tokens_details: InputTokenDetails
    output_tokens: int
    output_tokens_details: OutputTokenDetails
    total_tokens: int


class ResponseErrorObject(TypedDict):
    code: str
    message: str


class Settings(TypedDict):
    """What a response shows again of its request."""

    background: bool
    store: bool
    instructions: str | None
    previous_response_id: str | None
    conversation: NotRequired[dict[str, str]]
    prompt: NotRequired[dict[str, Any]]
    tools: list[dict[str, Any]]
    tool_choice: str | dict[str, Any]
    parallel_tool_calls: bool
    max_tool_calls: int | None
    max_output_tokens: int | None
    text: dict[str, Any]
    reasoning: dict[str, str | None]
    temperature: float
    top_p: float
    top_logprobs: int
    frequency_penalty: float
    presence_penalty: float
    truncation: Literal["auto", "disabled"]
    user: str | None
    safety_identifier: str | None
    prompt_cache_key: str | None
    prompt_cache_retention: str | None


class Echo(TypedDict):
    """What this view keeps with a run."""

    settings: Settings
    include: list[str]
    declared: list[Wire]  # The tools that items have added, which later responses keep.


class ResponseObject(Settings):
    id: str
    object: Literal["response"]
    created_at: int
    completed_at: int | None
    status: Status
    error: ResponseErrorObject | None
    incomplete_details: dict[str, str] | None
    model: str
    output: list[dict[str, Any]]
    usage: ResponseUsageObject | None
    service_tier: str
    metadata: dict[str, str]
    api_key_id: str | None


class CompactionObject(TypedDict):
    id: str
    object: Literal["response.compaction"]
    created_at: int
    output: list[dict[str, Any]]
    usage: ResponseUsageObject


class TokenCountObject(TypedDict):
    object: Literal["response.input_tokens"]
    input_tokens: int


def echo_of(run: Run) -> Echo:
    return cast(Echo, run.echo)


def status_of(run: Run) -> Status:
    """In the foreground there is no queue to be seen."""
    if run.status == "queued" and not echo_of(run)["settings"]["background"]:
        return "in_progress"
    return cast(Status, SHOWN_AS.get(run.status, run.status))


def response_object(run: Run, output: list[Wire]) -> ResponseObject:
    status = status_of(run)
    error = error_of(run) if status == "failed" else None
    return {
        "id": run.id,
        "object": "response",
        "created_at": epoch(run.created_at),
        "completed_at": epoch(run.changed_at) if status == "completed" else None,
        "status": status,
        "error": {"code": error.code or "server_error", "message": error.message}
        if error
        else None,
        "incomplete_details": {"reason": "max_output_tokens"} if status == "incomplete" else None,
        "model": run.model,
        "output": output,
        "usage": usage_object(run.usage) if status in ("completed", "incomplete") else None,
        "service_tier": "default" if run.has_ended else "auto",
        "metadata": run.metadata,
        "api_key_id": run.api_key_id,
        **echo_of(run)["settings"],
    }


def usage_object(usage: Usage) -> ResponseUsageObject:
    return {
        "input_tokens": usage.prompt_tokens,
        "input_tokens_details": {"cached_tokens": usage.cached_tokens, "cache_write_tokens": 0},
        "output_tokens": usage.completion_tokens,
        "output_tokens_details": {"reasoning_tokens": usage.reasoning_tokens},
        "total_tokens": usage.prompt_tokens + usage.completion_tokens,
    }


def error_of(run: Run) -> ApiError:
    """Why a response failed, as a request that waited for it is told."""
    if not (failure := run.last_error):
        return ServerError("The response did not end in the time allowed.", code="server_error")
    message, cause = failure["message"], failure.get("cause")
    if cause == "too_long":
        message = f"{_TOO_LONG} {message}"
        return InvalidRequest(message, param="input", code="context_length_exceeded")
    if cause == "unknown_model":
        message = f"The requested model '{run.model}' does not exist. {message}"
        return InvalidRequest(message, param="model", code="model_not_found")
    kinds = {"invalid_prompt": InvalidRequest, "rate_limit_exceeded": RateLimited}
    return kinds.get(failure["code"], ServerError)(message, code=failure["code"])


class ResponseEvent(TypedDict):
    """For OpenAPI. A frame is `event: NAME`, then `data: JSON`, and the last is `data: [DONE]`."""

    event: NotRequired[str]
    data: dict[str, Any] | Literal["[DONE]"]
