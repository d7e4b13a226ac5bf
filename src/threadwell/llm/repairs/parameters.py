"""For backends that refuse a parameter which only tunes a reply. Losing one fails no program."""

import re
from collections.abc import Iterator

from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.editing import without
from threadwell.llm.repairs.repair import LACKS, Repair
from threadwell.llm.repairs.samples import TOOLS

_ABOUT_A_VALUE = re.compile(r"value|must be|range|between|less than|greater than|at most")
# What errors call each parameter, and an ordinary use of it.
_OPTIONAL: dict[str, tuple[str, Json | None]] = {
    "temperature": ("temperature", {"temperature": 0.5}),
    "top_p": ("top_?p", {"top_p": 0.5}),
    "reasoning_effort": (
        "reasoning[_. ]?effort|support thinking|'reasoning'|(think|reasoning) value",
        {"reasoning_effort": "high"},
    ),
    "parallel_tool_calls": ("parallel.tool.call", {"tools": TOOLS, "parallel_tool_calls": False}),
    "stream_options": ("stream_options|include_usage", {"stream_options": {"include_usage": True}}),
    "presence_penalty": ("presence_?penalty", {"presence_penalty": 0.5}),
    "frequency_penalty": ("frequency_?penalty", {"frequency_penalty": 0.5}),
    "logit_bias": ("logit_bias", None),
    "service_tier": ("service_tier", None),
    "seed": (r"\bseed\b", {"seed": 1}),
    **{word: (f"['\"`]{word}['\"`]", None) for word in ("user", "store", "metadata", "stop")},
}
# Threadwell makes up for these itself: it estimates usage, and passes on one call where asked to.
_MADE_UP_FOR = ("stream_options", "parallel_tool_calls")

REPAIRS = (
    Repair(
        "temperature alone",
        lambda request: without(request, "top_p") if "temperature" in request else request,
        "temperature.*top_p.*both",
        weakens=True,
        proof={"temperature": 0.5, "top_p": 0.5},
    ),
)


def dropping(name: str, *, shareable: bool = True) -> Repair:
    pattern, proof = _OPTIONAL.get(name, (re.escape(name), None))
    return Repair(
        f"no {name}",
        lambda request: without(request, name),
        pattern,
        weakens=name not in _MADE_UP_FOR,
        proof=proof if shareable else None,
    )


def named_in(complaint: str) -> Iterator[Repair]:
    """A repair for each parameter that the complaint names, in the order that it names them."""
    named = {name: re.search(pattern, complaint) for name, (pattern, _) in _OPTIONAL.items()}
    places = {name: match.start() for name, match in named.items() if match}
    about_a_value = _ABOUT_A_VALUE.search(complaint) or not re.search(LACKS, complaint)
    one_value = about_a_value and "only the default" not in complaint
    for name in sorted(places, key=places.__getitem__):
        yield dropping(name, shareable=not one_value)
