"""Lists the repairs of requests, and finds the one that a refusal calls for."""

import re
from collections.abc import Iterable, Sequence

from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs import (
    control_markers,
    earlier_calls,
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
    *control_markers.REPAIRS,
    *earlier_calls.REPAIRS,
    *parameters.REPAIRS,
    *tools_in_prompt.REPAIRS,
    *json_formats.REPAIRS,
    *tool_choice.REPAIRS,
    *tool_schemas.REPAIRS,
    *roles.REPAIRS,
    *images.REPAIRS,
)
# These are made up for before a request is built. See routing/asking.py.
_NOT_BY_A_REPAIR = ("tool_choice", "response_format_beside_tools")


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
    return untried(called_for(fault), request, tried)


def untried(repairs: Iterable[Repair], request: Json, tried: Sequence[Repair]) -> Repair | None:
    fresh = (repair for repair in repairs if repair not in tried)
    return next((repair for repair in fresh if repair.applied_to(request) != request), None)


def called_for(fault: Fault) -> list[Repair]:
    complaint = " ".join(f"{fault.detail} '{fault.param or ''}'".lower().split())
    if fault.status == 413:
        return [images.EARLIER_AS_NOTES]
    if fault.kind is Kind.OVERFLOW and reply_limits.is_to_blame(complaint, fault.window):
        return [reply_limits.OWN_LIMIT]
    if fault.kind is not Kind.REFUSED:
        return []
    known = (repair for repair in _KNOWN if repair.answers(complaint))
    return [*images.for_a_limit_in(complaint), *known, *parameters.named_in(complaint)]


def suspects(fault: Fault, request: Json) -> list[Repair]:
    """For a refusal that calls for no repair, once the history has been shown to be its cause."""
    repairs = [control_markers.AS_TEXT, images.EARLIER_AS_NOTES]
    has_several = any(len(each.get("tool_calls", ())) > 1 for each in request["messages"])
    if has_several or roles.FINISHED_CALLS_IN_WORDS.answers(fault.detail.lower()):
        repairs.append(roles.FINISHED_CALLS_IN_WORDS)
    return repairs


def blames_a_feature(fault: Fault, request: Json) -> bool:
    """Whether the backend says that it lacks something, and is not quoting the caller."""
    options = without(request, "messages", "tools", "prompt", "input")
    echoed = re.search(LACKS, str(options).lower())
    return bool(re.search(LACKS, fault.detail.lower())) and not echoed


def declared(unsupported: Iterable[str]) -> list[Repair]:
    """The repairs for a model's `unsupported` list."""
    features = {repair.declared_as: repair for repair in _KNOWN}
    names = (name for name in unsupported if name not in _NOT_BY_A_REPAIR)
    return [features.get(name) or parameters.dropping(name) for name in names]
