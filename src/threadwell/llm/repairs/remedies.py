"""Reads a backend's refusal, and finds a change to the request that may get past it."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs import request_rewrites

_NO = (
    r"((not |n't |un)support|unknown|unrecogni[sz]ed|unexpected|extra |cannot|not permitted"
    r"|not allowed|unavailable)"
)
_ABOUT_A_VALUE = re.compile(r"value|must be|range|between|less than|greater than|at most")
# Parameters that tune a reply, by the names that errors give them. Losing one fails no program.
_OPTIONAL = {
    "temperature": "temperature",
    "top_p": "top_?p",
    "reasoning_effort": "reasoning[_. ]?effort|support thinking|'reasoning'",
    "parallel_tool_calls": "parallel.tool.call",
    "stream_options": "stream_options|include_usage",
    "presence_penalty": "presence_?penalty",
    "frequency_penalty": "frequency_?penalty",
    "logit_bias": "logit_bias",
    "service_tier": "service_tier",
    "seed": r"\bseed\b",
    **{word: f"['\"`]{word}['\"`]" for word in ("user", "store", "metadata", "stop")},
}
_REPLY_LIMIT = r"max_(completion_|output_|new_)?tokens"


@dataclass(frozen=True, slots=True)
class Remedy:
    name: str
    rewrite: Callable[[Json], Json] = field(compare=False)
    symptom: str = field(default="", compare=False)  # A pattern, in lower case.
    # False where the refusal is about one request and says nothing of the model.
    lasting: bool = True


_OWN_LIMIT = Remedy(
    "no limit where the model's own is lower",
    request_rewrites.without_reply_limit,
    rf"{_REPLY_LIMIT}.{{0,60}}(too large|less than or equal|at most|maximum allowed|range)",
    lasting=False,
)
_SCHEMA_IN_WORDS = Remedy(
    "json_schema in words",
    request_rewrites.schema_in_words,
    rf"^(?!.*invalid schema)(?=.*(json_schema|response.format|text\.format)).*({_NO}|must be)",
)
_FORMAT_IN_WORDS = Remedy(
    "response_format in words",
    request_rewrites.format_in_words,
    rf"^(?!.*invalid schema)(?=.*(json_object|json mode|response.format|text\.format)).*{_NO}",
)
NAMED_AS_REQUIRED = Remedy(
    "a named tool as required", request_rewrites.only_the_named_tool, "tool.choice"
)
_SYSTEM_AS_USER = Remedy(
    "instructions as a user message",
    request_rewrites.system_as_user,
    r"(system|developer)\W+(role|message|instruction|prompt)s?.{0,20} not |support '(system|devel)",
)
_CALLS_IN_WORDS = Remedy(
    "earlier calls in words",
    request_rewrites.calls_in_words,
    r"roles must alternate|only user(,| and) .{0,30}roles|(unknown|unsupported) role\W+tool",
)

# The most specific come first.
_KNOWN = (
    _OWN_LIMIT,
    Remedy(
        "max_tokens as max_completion_tokens",
        partial(request_rewrites.renamed, old="max_tokens", new="max_completion_tokens"),
        rf"^(?=.*max_tokens).*({_NO}|instead)",
    ),
    Remedy(
        "max_completion_tokens as max_tokens",
        partial(request_rewrites.renamed, old="max_completion_tokens", new="max_tokens"),
        rf"^(?=.*max_completion_tokens).*{_NO}",
    ),
    Remedy(
        "no reply limit", request_rewrites.without_reply_limit, rf"^(?=.*{_REPLY_LIMIT}).*{_NO}"
    ),
    Remedy(
        "reasoning off beside tools",
        request_rewrites.no_reasoning_beside_tools,
        "tools.*reasoning_effort.*none",
    ),
    Remedy(
        "no effort beside tools", request_rewrites.no_effort_beside_tools, "tools.*reasoning_effort"
    ),
    Remedy(
        "temperature alone", request_rewrites.without_second_sampler, "temperature.*top_p.*both"
    ),
    Remedy(
        "response_format in words beside tools",
        request_rewrites.format_in_words_beside_tools,
        r"^(?=.*(json mode|response.format|mime type|grammar)).*(tools|function call)",
    ),
    Remedy("JSON mode as a schema", request_rewrites.json_mode_as_schema, "must be 'json_schema'"),
    _SCHEMA_IN_WORDS,
    _FORMAT_IN_WORDS,
    NAMED_AS_REQUIRED,
    Remedy("tool_choice in words", request_rewrites.choice_in_words, "tool.choice"),
    Remedy("no strict", request_rewrites.without_strict, rf"^(?=.*\bstrict\b).*{_NO}"),
    Remedy("plain schemas", request_rewrites.plain_schemas, "function_declarations", lasting=False),
    _SYSTEM_AS_USER,
    _CALLS_IN_WORDS,
    Remedy(
        "earlier calls in words without tools",
        request_rewrites.calls_in_words_without_tools,
        r"toolconfig|without .?tools",
    ),
    Remedy(
        "stand-in signatures", request_rewrites.stand_in_signatures, "missing.*thought.signature"
    ),
    Remedy(
        "blank reasoning",
        request_rewrites.blank_reasoning,
        r"missing.*reasoning_content|reasoning_content.*(missing|passed back)",
    ),
    Remedy(
        "no encrypted reasoning",
        lambda request: {**request, "include": []},
        r"encrypted.content is not supported|'include'",
    ),
    Remedy(
        "no stale reasoning",
        request_rewrites.without_reasoning,
        r"encrypted.content|invalid.{0,3}signature|of type 'reasoning'",
        lasting=False,
    ),
    Remedy(
        "no earlier reasoning",
        request_rewrites.without_reasoning,
        r"reasoning_(content|details)|messages.*reasoning\b",
    ),
    Remedy("no image detail", request_rewrites.without_image_detail, r"image_url.*\bdetail\b"),
)


def apply(remedies: Iterable[Remedy], request: Json) -> Json:
    # Last, since other rewrites add to the instructions.
    for remedy in sorted(remedies, key=lambda remedy: remedy == _SYSTEM_AS_USER):
        request = _rewritten(remedy, request)
    return request


def find(fault: Fault, request: Json, tried: list[Remedy]) -> Remedy | None:
    """A remedy that fits the complaint, and changes the request as it was sent."""
    complaint = " ".join(f"{fault.detail} '{fault.param or ''}'".lower().split())
    if fault.kind is Kind.OVERFLOW:
        candidates = [_OWN_LIMIT] if _only_the_limit_overflows(complaint, fault.window) else []
    elif fault.kind is Kind.REFUSED:
        candidates = [remedy for remedy in _KNOWN if re.search(remedy.symptom, complaint)]
        candidates += _drops(complaint, request)
    else:
        return None
    fresh = (remedy for remedy in candidates if remedy not in tried)
    return next((remedy for remedy in fresh if _rewritten(remedy, request) != request), None)


def blames_a_feature(fault: Fault, request: Json) -> bool:
    """Whether the backend says that it lacks something, and is not quoting the caller."""
    options = request_rewrites.without(request, "messages", "tools", "prompt", "input")
    echoed = re.search(_NO, str(options).lower())
    return bool(re.search(_NO, fault.detail.lower())) and not echoed


def for_unsupported(names: Iterable[str]) -> list[Remedy]:
    """The remedies for a model's `unsupported` list. For `tool_choice`, see forced.py."""
    features = {
        "json_schema": _SCHEMA_IN_WORDS,
        "response_format": _FORMAT_IN_WORDS,
        "system_role": _SYSTEM_AS_USER,
        "tool_role": _CALLS_IN_WORDS,
    }
    return [features.get(name) or _drop(name) for name in names if name != "tool_choice"]


def _rewritten(remedy: Remedy, request: Json) -> Json:
    try:
        return remedy.rewrite(request)
    except (LookupError, TypeError, AttributeError, ValueError):
        return request  # A relayed request may have any shape, and the backend is its judge.


def _only_the_limit_overflows(complaint: str, window: int | None) -> bool:
    """Some backends count the reply's limit towards the window, though the prompt itself fits."""
    prompt = re.search(r"(\d{1,9}) (in the messages|input tokens|of text input)", complaint)
    return bool(prompt and window and int(prompt[1]) < window * 0.9)


def _drops(complaint: str, request: Json) -> Iterator[Remedy]:
    named = {name: re.search(pattern, complaint) for name, pattern in _OPTIONAL.items()}
    places = {name: match.start() for name, match in named.items() if match and name in request}
    about_a_value = _ABOUT_A_VALUE.search(complaint) or not re.search(_NO, complaint)
    one_value = about_a_value and "only the default" not in complaint
    for name in sorted(places, key=places.__getitem__):
        # One caller's odd value must not take the parameter away from the others.
        yield _drop_value(name, request[name]) if one_value else _drop(name)


def _drop(name: str) -> Remedy:
    return Remedy(f"no {name}", lambda request: request_rewrites.without(request, name))


def _drop_value(name: str, value: object) -> Remedy:
    return Remedy(
        f"no {name} of {value!r:.40}",
        lambda request: (
            request_rewrites.without(request, name) if request.get(name) == value else request
        ),
    )
