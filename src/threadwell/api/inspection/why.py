"""The explanation of a run on the wire."""

from collections.abc import Sequence
from typing import Any, Literal

from typing_extensions import TypedDict

from threadwell.api.http.shapes import epoch
from threadwell.records.calls import is_a_request, is_the_callers
from threadwell.records.provenance import AppliedRepair, Attempt, LeftOutFor, Provenance
from threadwell.records.rows import Failure, Run, RunStatus, Step, StepStatus


class AttemptObject(TypedDict):
    backend: str
    model: str
    fallback: int  # 0 is the model that was asked for.
    outcome: str
    http_status: int | None
    times: int
    request: int | None  # The number to ask /request for.


class LeftOutObject(TypedDict):
    earlier_messages: LeftOutFor | None
    shortened_results: int
    long_results: bool
    images: int


class PromptObject(TypedDict):
    messages: int
    first_message_id: str | None
    left_out: LeftOutObject


class AskingFields(TypedDict):
    backend: str | None  # These two are of the one that answered.
    model: str | None
    retries: int
    fallbacks: int
    attempts: list[AttemptObject]
    repairs: list[AppliedRepair]
    prompt: PromptObject | None


class ExplainedStep(AskingFields):
    id: str | None  # None where the model was asked, and no step came of it.
    type: Literal["message_creation", "tool_calls"] | None
    status: StepStatus | None
    prompt_tokens: int
    completion_tokens: int


class WhyObject(TypedDict):
    object: Literal["run.why"]
    run_id: str
    status: RunStatus
    ended_at: int | None
    cause: Failure | None  # Of any end but `completed`.
    worker_recoveries: int
    steps: list[ExplainedStep]
    keeps_requests: bool
    requests: list[int]  # The numbers of those that can be read.


class RequestObject(TypedDict):
    object: Literal["run.request"]
    run_id: str
    number: int
    body: dict[str, Any]


def why_object(run: Run, steps: Sequence[Step], kept: list[int], keeps_requests: bool) -> WhyObject:
    explained: list[tuple[Step | None, Provenance]] = [(each, each.provenance) for each in steps]
    if run.provenance and ("attempts" in run.provenance or "prompt" in run.provenance):
        # A step that was cut short is the one that the last request was for.
        was_open = steps and steps[-1].status != "completed" and not steps[-1].provenance
        explained.append((explained.pop()[0] if was_open else None, run.provenance))
    return {
        "object": "run.why",
        "run_id": run.id,
        "status": run.status,
        "ended_at": epoch(run.changed_at) if run.has_ended else None,
        "cause": _cause(run, steps[-1] if steps else None),
        "worker_recoveries": run.recoveries,
        "steps": [_step(step, provenance, kept) for step, provenance in explained],
        "keeps_requests": keeps_requests,
        "requests": kept,
    }


def _cause(run: Run, last: Step | None) -> Failure | None:
    if error := run.last_error:
        if crash := (run.provenance or {}).get("crash"):
            message = f"The server met an unexpected {crash}. Its log has it as `run_crashed`."
            return {"code": error["code"], "message": message}
        return {"code": error["code"], "message": error["message"]}
    if run.status == "expired":
        seconds = round((run.expires_at - run.created_at).total_seconds())
        message = f"The run's {seconds} seconds ran out {_waiting_for(run, last)}."
        return {"code": "expired", "message": message}
    if run.status == "cancelled":
        return {"code": "cancelled", "message": "Its caller cancelled it, or stopped listening."}
    if run.incomplete_reason:
        return {"code": run.incomplete_reason, "message": _limit_reached(run)}
    return None


def _limit_reached(run: Run) -> str:
    if run.incomplete_reason == "max_prompt_tokens":
        return f"Its prompts needed more than the {run.max_prompt_tokens} tokens that were allowed."
    if most := run.max_completion_tokens:
        written = run.usage.completion_tokens
        return f"Its output was cut at {written} of the {most} tokens that were allowed."
    return "The model's server cut the output short, at its own limit or at the end of its window."


def _waiting_for(run: Run, last: Step | None) -> str:
    if run.attempt < run.leg:
        return "in the queue: no worker took it"
    if unanswered := [call for call in last.calls if call["output"] is None] if last else []:
        names = ", ".join(dict.fromkeys(call["name"] for call in unanswered))
        if all(map(is_a_request, unanswered)):
            return f"while it waited for the caller to approve {names}"
        if all(map(is_the_callers, unanswered)):
            return f"while it waited for the caller to submit the output of {names}"
        return f"while it waited for {names}"
    if run.provenance is None:
        return "after its worker had stopped"
    if "attempts" in run.provenance:
        return "while it waited for the model"
    return "before the model was asked, while its tools or its prompt were being made ready"


def _step(step: Step | None, provenance: Provenance, kept: list[int]) -> ExplainedStep:
    return {
        "id": step.id if step else None,
        "type": ("message_creation" if step.message_id else "tool_calls") if step else None,
        "status": step.status if step else None,
        "prompt_tokens": step.usage.prompt_tokens if step else 0,
        "completion_tokens": step.usage.completion_tokens if step else 0,
        **_asking(provenance, kept),
    }


def _asking(provenance: Provenance, kept: list[int]) -> AskingFields:
    attempts = [_attempt(each, kept) for each in provenance.get("attempts", [])]
    answered = attempts[-1] if attempts and attempts[-1]["outcome"] == "answered" else None
    models = {each["fallback"] for each in attempts}
    prompt: PromptObject | None = None
    if facts := provenance.get("prompt"):
        left_out = facts["left_out"]
        prompt = {
            "messages": facts["messages"],
            "first_message_id": facts["first_message_id"],
            "left_out": {
                "earlier_messages": left_out.get("earlier_messages"),
                "shortened_results": left_out.get("shortened_results", 0),
                "long_results": left_out.get("long_results", False),
                "images": left_out.get("images", 0),
            },
        }
    return {
        "backend": answered["backend"] if answered else None,
        "model": answered["model"] if answered else None,
        "retries": sum(each["times"] for each in attempts) - len(models),
        "fallbacks": max(models, default=0),
        "attempts": attempts,
        "repairs": provenance.get("repairs", []),
        "prompt": prompt,
    }


def _attempt(attempt: Attempt, kept: list[int]) -> AttemptObject:
    return {
        "backend": attempt["backend"],
        "model": attempt["model"],
        "fallback": attempt.get("fallback", 0),
        "outcome": attempt["outcome"],
        "http_status": attempt.get("status"),
        "times": attempt.get("times", 1),
        "request": attempt["request"] if attempt.get("request") in kept else None,
    }
