"""Lists the repairs of requests, and finds the one that a refusal calls for."""

import re
from collections.abc import Iterable, Sequence

from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs import (
    images,
    json_formats,
    parameters,
    reasoning,
    reply_limits,
    roles,
    tool_choice,
    tool_schemas,
    tools_in_prompt,
)
from threadwell.llm.repairs.editing import without
from threadwell.llm.repairs.repair import LACKS, Repair

# Where several answer one refusal, the first that changes the request is tried first.
_KNOWN: tuple[Repair, ...] = (
    *reply_limits.REPAIRS,
    *reasoning.REPAIRS,
    *parameters.REPAIRS,
    *tools_in_prompt.REPAIRS,
    *json_formats.REPAIRS,
    *tool_choice.REPAIRS,
    *tool_schemas.REPAIRS,
    *roles.REPAIRS,
    *images.REPAIRS,
)


def apply(repairs: Iterable[Repair], request: Json) -> tuple[Json, list[Repair]]:
    """The repaired request, and those of the repairs that changed it."""
    needed = []
    for repair in sorted(repairs, key=lambda repair: repair.last):
        if (changed := repair.applied_to(request)) != request:
            request = changed
            needed.append(repair)
    return request, needed


def find(fault: Fault, request: Json, tried: Sequence[Repair]) -> Repair | None:
    """A repair that fits the complaint, and changes the request as it was sent."""
    fresh = (repair for repair in called_for(fault) if repair not in tried)
    return next((repair for repair in fresh if repair.applied_to(request) != request), None)


def called_for(fault: Fault) -> list[Repair]:
    complaint = " ".join(f"{fault.detail} '{fault.param or ''}'".lower().split())
    if fault.kind is Kind.OVERFLOW and _only_the_limit_overflows(complaint, fault.window):
        return [reply_limits.OWN_LIMIT]
    if fault.kind is not Kind.REFUSED:
        return []
    return [*(each for each in _KNOWN if each.answers(complaint)), *parameters.named_in(complaint)]


def blames_a_feature(fault: Fault, request: Json) -> bool:
    """Whether the backend says that it lacks something, and is not quoting the caller."""
    options = without(request, "messages", "tools", "prompt", "input")
    echoed = re.search(LACKS, str(options).lower())
    return bool(re.search(LACKS, fault.detail.lower())) and not echoed


def declared(unsupported: Iterable[str]) -> list[Repair]:
    """The repairs for a model's `unsupported` list. For `tool_choice`, see forced_calls.py."""
    features = {repair.declared_as: repair for repair in _KNOWN}
    names = (name for name in unsupported if name != "tool_choice")
    return [features.get(name) or parameters.dropping(name) for name in names]


def _only_the_limit_overflows(complaint: str, window: int | None) -> bool:
    """Some backends count the reply's limit towards the window, though the prompt itself fits."""
    prompt = re.search(r"(\d{1,9}) (in the messages|input tokens|of text input)", complaint)
    return bool(prompt and window and int(prompt[1]) < window * 0.9)
