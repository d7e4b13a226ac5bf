"""Calls that a family of models marks with tags of its own.

Families differ in their tags far more than in their grammar, and models mix them. So any opening
tags may lead to any of three bodies: a bracketed value, an element, or a name and its arguments.
"""

from typing import Any

import regex

from threadwell.llm.markup.call_values import (
    WrittenCall,
    bracketed,
    calls_in,
    keyed_calls_in,
    wrecked_call,
)
from threadwell.llm.markup.loose_json import as_json
from threadwell.llm.markup.offer import CODE_TOOL, Offer
from threadwell.llm.markup.source import Reading, Source, any_of
from threadwell.llm.markup.value_types import Shape

_PYTHON_TAG = "<|python_tag|>"
# DeepSeek's bars and underscores are not the ASCII ones.
_BAR, _LOW = "\uff5c", "\u2581"
_DSML = f"{_BAR}DSML{_BAR}"


def _deepseek(words: str, gap: str = _LOW) -> str:
    return f"<{_BAR}{words.replace(' ', gap)}{_BAR}>"


_TAGS = {
    "<tool_call>": "</tool_call>",  # Hermes, Qwen, GLM, Granite 4
    "<tool_calls>": "</tool_calls>",  # Jamba, Hunyuan
    "<TOOLCALL>": "</TOOLCALL>",  # Nemotron
    "<seed:tool_call>": "</seed:tool_call>",
    "<minimax:tool_call>": "</minimax:tool_call>",
    "<longcat_tool_call>": "</longcat_tool_call>",
    "<|tools_prefix|>": "<|tools_suffix|>",  # Apertus
    _PYTHON_TAG: "<|eom_id|>",  # Llama 3
    "<|python_start|>": "<|python_end|>",  # Llama 4
    "[TOOL_CALLS]": "</s>",  # Mistral
    "<|tool_call>": "<tool_call|>",  # Gemma 4
    "<start_function_call>": "<end_function_call>",  # FunctionGemma
    "<|tool_call|>": "<|/tool_call|>",  # Granite 3, Phi-4
    "<|tool_calls|>": "<|/tool_calls|>",
    "<|tool_call_start|>": "<|tool_call_end|>",  # LFM2
    "<|tool_calls_section_begin|>": "<|tool_calls_section_end|>",  # Kimi
    "<|tool_call_begin|>": "<|tool_call_end|>",
    # The models that were distilled from R1 misspell this one.
    **{
        _deepseek("tool calls begin", gap): _deepseek("tool calls end", gap)
        for gap in (_LOW, "_", " ", "\\_")
    },
    _deepseek("tool calls"): _deepseek("tool calls end"),
    _deepseek("tool call begin"): _deepseek("tool call end"),
    f"<{_DSML}function_calls>": f"</{_DSML}function_calls>",
    f"<{_DSML}tool_calls>": f"</{_DSML}tool_calls>",
    "<|START_ACTION|>": "<|END_ACTION|>",  # Command R
    "<|action_start|><|plugin|>": "<|action_end|>",  # InternLM
    "[TOOL_REQUEST]": "[END_TOOL_REQUEST]",  # LM Studio, for models with no form of their own
}
# These also occur in people's own XML, so alone they prove nothing.
_COMMON_TAGS = {f"<{name}>": f"</{name}>" for name in ("function_call", "function_calls", "tools")}
# Models make these up. They may stand around a bare call, and say nothing of what is inside.
_WRAPPERS = {
    f"<{name}>": f"</{name}>"
    for name in ("tool", "tool_use", "function", "response", "json", "JSON", "xml")
}

WRAPPER = regex.compile(any_of(*_WRAPPERS))
SURE_OPENING = regex.compile(any_of(*_TAGS, "<function="))
CLOSING = regex.compile(any_of(*_TAGS.values(), *_COMMON_TAGS.values(), *_WRAPPERS.values()))
# Servers that have read a call are known to leave this much of it in the text.
LEFTOVER = regex.compile("</tool_call>")
BETWEEN_CALLS = regex.compile(r" ?[;,]")
_SPARE_BRACES = regex.compile(r"\}{1,3}")
_OPENING = regex.compile(any_of(*_TAGS, *_COMMON_TAGS, "functools"))  # The last is Phi-4-mini's.

_NAME = r"[\w./:-]{1,200}"
_NAMED = r"""(?:=| name=)["']?(?P<name>[^<>"'\n{]{1,200})["']?"""
_ELEMENT = regex.compile(rf"<(?:{_DSML})?(?:function|invoke|tool_call){_NAMED}>?")
# Llama often loses the brackets around a function's JSON, or adds some.
_BEFORE_JSON, _AFTER_JSON = regex.compile(r"[(=,:]"), regex.compile(r"\)?>?(?:<function>)?")
_ELEMENT_END = rf"</(?:{_DSML})?(?:function|invoke)>"
_PARAMETER = rf'<(?:{_DSML})?param(?:eter)?{_NAMED}(?: string="(?P<string>true|false)")?>'
_ARG = "(?:longcat_)?arg"
_KEY = rf"<{_ARG}_key>(?P<name>[^<>]{{1,200}})</{_ARG}_key>\s{{0,9}}<{_ARG}_value>"
_VALUE_END = rf"</(?:{_DSML})?(?:param(?:eter)?|{_ARG}_value)>"
_ARGUMENT = regex.compile(f"{_PARAMETER}|{_KEY}")
_ARGUMENT_END = regex.compile(_VALUE_END)
_BODY_END = regex.compile(_ELEMENT_END)
_WRECK_END = regex.compile(f"{_ELEMENT_END}|{CLOSING.pattern}")
# Qwen3-Coder often leaves a value's own closing tag out.
_AFTER_VALUE = regex.compile(
    rf"{_VALUE_END}|<parameter=|</function>\s{{0,9}}(?:</tool_call>|<function=|\Z)"
    r"|</tool_call>\s{0,9}<tool_call>"
)

_SEPARATOR = any_of(_deepseek("tool sep"), "<|tool_call_argument_begin|>", "[ARGS]")
_LEADING_NAME = regex.compile(rf"(?:function{_deepseek('tool sep')})?(?P<name>{_NAME})")
_BEFORE_ARGUMENTS = regex.compile(rf"(?:\[CALL_ID\]\w{{1,64}})?{_SEPARATOR}|```json")
_FENCE_END = regex.compile(r"\s{0,9}```")
_REPLY_END = regex.compile(any_of("<|eom_id|>", "<|eot_id|>"))


def marked_calls(source: Source, offer: Offer, *, is_sure: bool) -> Reading[list[WrittenCall]]:
    """Reads up to the closing tags. If there are no calls, the position is left anywhere.

    `is_sure` says that a model's own tag comes next, and that no sentence speaks of it.
    """
    tag, is_own_line = "", False
    while opening := (yield from source.take(_OPENING)):
        tag, start = opening[0], source.position
        is_own_line = not (yield from source.skip_space()) or "\n" in source.since(start)
    if element := (yield from source.take(_ELEMENT)):
        if not element[0].endswith(">") and (yield from source.peek()) != "{":
            return []
        return (yield from _element(source, element["name"].strip(" (=,"), offer, is_sure))
    if not tag:
        return []
    first, start = (yield from source.peek()), source.position
    if tag == _PYTHON_TAG and first != "{":
        return _calls_or_code((yield from source.until(_REPLY_END)), offer)
    if first in ("{", "["):
        text = yield from bracketed(source)
        yield from source.take(_SPARE_BRACES)
        yield from source.take(BETWEEN_CALLS)
        if tag not in _TAGS:
            return calls_in(text)
        return calls_in(text) or keyed_calls_in(text) or [wrecked_call(text)]
    if calls := (yield from named_call(source, offer)):
        return calls
    source.go_back(start)
    if tag not in _TAGS:
        return []
    leading = yield from source.take(_LEADING_NAME)
    name = leading and offer.name_of(leading["name"])
    if is_own_line or (is_sure and (name or first == "<")):
        source.go_back(start)
        wreck = wrecked_call((yield from source.until(CLOSING)))
        return [WrittenCall(wreck.name or name or "", wreck.arguments)]
    return []


def named_call(source: Source, offer: Offer) -> Reading[list[WrittenCall]]:
    start = source.position
    if (yield from _passes_fence(source)):
        calls = calls_in((yield from bracketed(source)))
        yield from source.take(_FENCE_END)
        return calls
    if not (leading := (yield from source.take(_LEADING_NAME))):
        return []
    name = leading["name"]
    if (yield from source.peek()) == "(":
        yield from bracketed(source)
        return calls_in(source.since(start)) or [wrecked_call(source.since(start))]
    yield from source.skip_space()
    is_fenced = yield from _passes_fence(source)
    if (yield from source.peek()) == "{":
        arguments = yield from bracketed(source)
        if is_fenced:
            yield from source.take(_FENCE_END)
        return [WrittenCall(name, arguments)]
    has_ended = not (yield from source.peek()) and offer.name_of(name)
    if has_ended or (yield from source.sees(_ARGUMENT)) or (yield from source.sees(CLOSING)):
        return [WrittenCall(name, (yield from _arguments(source, offer.shape_of(name))))]
    return []


def _passes_fence(source: Source) -> Reading[bool]:
    """Passes whatever stands before the arguments, and says whether that was a fence."""
    before = yield from source.take(_BEFORE_ARGUMENTS)
    if before:
        yield from source.skip_space()
    return before is not None and before[0].startswith("`")


def _element(source: Source, name: str, offer: Offer, is_sure: bool) -> Reading[list[WrittenCall]]:
    start = source.position
    yield from source.take(_BEFORE_JSON)
    if (yield from source.skip_space()) == "{":
        arguments = yield from bracketed(source)
        yield from source.take(_AFTER_JSON)
        if (yield from source.skip_space()):
            yield from source.take(_BODY_END)
            yield from source.take(BETWEEN_CALLS)
        return [WrittenCall(name, arguments)]
    source.go_back(start)
    is_markup = (yield from source.skip_space()) == "<" and "\n" in source.since(start)
    arguments = yield from _arguments(source, offer.shape_of(name))
    has_ended = not (yield from source.skip_space())
    if has_ended or (yield from source.take(_BODY_END)) or (yield from source.sees(CLOSING)):
        return [WrittenCall(name, arguments)]
    if not (is_markup or (is_sure and offer.name_of(name))):
        return []
    yield from source.until(_WRECK_END)
    wreck = source.since(start)
    yield from source.take(_BODY_END)
    return [WrittenCall(name, wreck)]


def _arguments(source: Source, shape: Shape) -> Reading[str]:
    """What is cut short, or gives one name two values, must stay unreadable."""
    given: dict[str, Any] = {}
    is_sound = True
    while (yield from source.skip_space()) and (tag := (yield from source.take(_ARGUMENT))):
        name = tag["name"].strip()
        text = (yield from source.until(_AFTER_VALUE)).removeprefix("\n").removesuffix("\n")
        value = text if tag["string"] == "true" else shape.field(name).read(text)
        is_sound &= given.setdefault(name, value) == value and bool((yield from source.peek()))
        while (yield from source.take(_ARGUMENT_END)):
            yield from source.skip_space()
    return as_json(given) if is_sound else as_json(given)[:-1]


def _calls_or_code(text: str, offer: Offer) -> list[WrittenCall]:
    calls = calls_in(text)
    if calls and all(offer.name_of(call.name) for call in calls):
        return calls
    return [WrittenCall(CODE_TOOL, as_json({"code": text}))]
