"""A request's settings: as a run takes them, and as its response shows them again."""

from collections.abc import Sequence

from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.shapes.requests import CreateResponse, SchemaFormat
from threadwell.api.responses.shapes.responses import Settings
from threadwell.api.responses.shapes.tools import ChoiceObject, tool_object
from threadwell.api.responses.stored_prompts import prompt_object
from threadwell.records.manners import Manner

_DEFAULT_THRESHOLD = 200_000  # Or less, in a smaller window.


def manner_of(request: CreateResponse) -> Manner:
    manner = Manner(ends_at_calls=True, shows_thoughts=True, shows_listings=True)
    if request.truncation != "auto":
        manner["never_truncates"] = True
    if request.background:
        manner["keeps_deltas"] = True
    if request.max_tool_calls:
        manner["max_tool_calls"] = request.max_tool_calls
    if request.context_management:
        manner["summarises_at"] = (
            request.context_management[-1].compact_threshold or _DEFAULT_THRESHOLD
        )
    given = request.given("frequency_penalty", "presence_penalty")
    if penalties := {name: value for name, value in given.items() if value}:
        manner["penalties"] = penalties
    return manner


def response_format(request: CreateResponse) -> Wire | None:
    """In the shape of Chat Completions."""
    given = request.text.format if request.text else None
    if isinstance(given, SchemaFormat):
        schema = given.as_sent()
        return {"type": schema.pop("type"), "json_schema": schema}
    return given.as_sent() if given and given.type != "text" else None


def settings_object(request: CreateResponse, declared: Sequence[Wire]) -> Settings:
    """`declared` are the tools that items have added."""
    sent = [tool.as_sent() for tool in request.tools or []]
    choice, text, reasoning = request.tool_choice, request.text, request.reasoning
    shown_format = text.format.as_sent() if text and text.format else {"type": "text"}
    if shown_format["type"] == "json_schema":
        shown_format = {"description": None, "strict": False, **shown_format}
    settings: Settings = {
        "background": bool(request.background),
        "store": request.store is not False,
        "instructions": request.instructions,
        "previous_response_id": request.previous_response_id or None,
        "tools": list(map(tool_object, [*sent, *(tool for tool in declared if tool not in sent)])),
        "tool_choice": choice.as_sent() if isinstance(choice, ChoiceObject) else choice or "auto",
        "parallel_tool_calls": request.parallel_tool_calls is not False,
        "max_tool_calls": request.max_tool_calls,
        "max_output_tokens": request.max_output_tokens,
        "text": {"format": shown_format, "verbosity": (text and text.verbosity) or "medium"},
        "reasoning": {
            "effort": None,
            "summary": None,
            **(reasoning.as_sent() if reasoning else {}),
        },
        "temperature": 1.0 if request.temperature is None else request.temperature,
        "top_p": 1.0 if request.top_p is None else request.top_p,
        "top_logprobs": request.top_logprobs or 0,
        "frequency_penalty": request.frequency_penalty or 0.0,
        "presence_penalty": request.presence_penalty or 0.0,
        "truncation": request.truncation or "disabled",
        "user": request.user,
        "safety_identifier": request.safety_identifier,
        "prompt_cache_key": request.prompt_cache_key,
        "prompt_cache_retention": request.prompt_cache_retention,
    }
    if isinstance(settings["tool_choice"], dict) and "tools" in settings["tool_choice"]:
        settings["tool_choice"].setdefault("mode", "auto")
    if request.conversation_id:
        settings["conversation"] = {"id": request.conversation_id}
    if request.prompt:
        settings["prompt"] = prompt_object(request.prompt)
    return settings
