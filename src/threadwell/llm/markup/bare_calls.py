"""Calls with no tag around them, which only an offered tool's name tells from an answer."""

import re

import regex

from threadwell.llm.markup.call_values import (
    ARGUMENT_KEYS,
    LIST_KEYS,
    NAME_KEYS,
    OTHER_KEYS,
    USUAL_ARGUMENT_KEYS,
    WrittenCall,
    bracketed,
    calls_in,
    wrecked_call,
)
from threadwell.llm.markup.loose_json import value_of
from threadwell.llm.markup.marked_calls import BETWEEN_CALLS, WRAPPER, named_call
from threadwell.llm.markup.offer import Offer
from threadwell.llm.markup.source import Reading, Source, any_of

_GAP = r"\s{0,40}"


def _key(*keys: str) -> str:
    return rf"""{_GAP}["']{any_of(*keys)}["']{_GAP}:{_GAP}"""


_PREAMBLE = rf"""(?:{_key(*OTHER_KEYS)}["'][\w-]{{1,64}}["']{_GAP},){{0,3}}"""
_NESTED = rf"(?P<nested>{_key(*LIST_KEYS, *USUAL_ARGUMENT_KEYS)}[\[{{])"
_IN_JSON = rf"""\{{{_PREAMBLE}(?:{_key(*NAME_KEYS)}["']|{_NESTED})"""
_NAMESPACE = any_of("functions.", "tools.", "default_api.", "call:")
_BEFORE_NAME = regex.compile(rf"(?:\[{_GAP})?(?P<json>{_IN_JSON})?{_NAMESPACE}?")
_AFTER_NAME = regex.compile(rf"""["']|<\||\s?\{{|\[ARGS\]|\({_GAP}(?:[)"'{{]|\w{{1,64}}{_GAP}=)""")
_HAS_ARGUMENTS = re.compile(rf"""["']{any_of(*ARGUMENT_KEYS)}["']\s*:|^\[\s*[\w.-]+\(""")


def bare_calls(source: Source, offer: Offer) -> Reading[list[WrittenCall]]:
    """One value, or a name and its arguments. Otherwise the position is left anywhere."""
    if (yield from source.take(WRAPPER)):
        yield from source.skip_space()
    start = source.position
    if not (yield from _begins_a_call(source, offer)):
        return []
    source.go_back(start)
    if (yield from source.peek()) in ("{", "["):
        text = yield from bracketed(source)
        calls = (calls_in(text) or _wreck(text)) if _HAS_ARGUMENTS.search(text) else []
    else:
        calls = yield from named_call(source, offer)
    yield from source.take(BETWEEN_CALLS)
    return calls if all(offer.name_of(call.name) for call in calls) else []


def _wreck(text: str) -> list[WrittenCall]:
    """A call that does not parse goes back to the model. Sound JSON of another shape is text."""
    try:
        value_of(text)
    except ValueError:
        return [wrecked_call(text)]
    return []


def _begins_a_call(source: Source, offer: Offer) -> Reading[bool]:
    """Reads as little as it takes to tell a call from other JSON, a link or a word."""
    before = yield from source.take(_BEFORE_NAME)
    if before and before["nested"]:
        return True
    is_in_json = bool(before and before["json"])
    names, written = offer.loose_names if is_in_json else offer.names, ""
    while character := (yield from source.peek()):
        longer = written + (character.lower() if is_in_json else character)
        if not any(name.startswith(longer) for name in names):
            break
        source.step()
        written = longer
    return written in names and (yield from source.sees(_AFTER_NAME))
