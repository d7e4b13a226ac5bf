"""Asks one model for a reply, in the way that its backend can give what the prompt wants."""

from contextlib import aclosing
from dataclasses import replace

from threadwell.llm.prompt import Prompt
from threadwell.llm.protocols.chat_reply import Decoder
from threadwell.llm.protocols.chat_request import render
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.editing import without
from threadwell.llm.repairs.forced_calls import call_as_json
from threadwell.llm.repairs.json_formats import format_in_words
from threadwell.llm.reply import Finished
from threadwell.llm.routing import retries, silent_loss, strict_answers
from threadwell.llm.routing.expectations import asked_of
from threadwell.llm.routing.format_after_calls import Events, with_fitting_answer
from threadwell.llm.routing.one_attempt import reply_events
from threadwell.llm.routing.request_repairs import RepairedRequest
from threadwell.llm.routing.router import Route
from threadwell.records.provenance import AppliedRepair

_CALL_AS_JSON: AppliedRepair = {"name": "a required call as JSON", "weakens": False}
_FORMAT_AFTER_CALLS: AppliedRepair = {"name": "the format after the calls", "weakens": False}


async def ask(route: Route, prompt: Prompt, tries: int, *, has_fallback: bool = False) -> Events:
    """Raises Fault. `tries` is the number of retries after a transient one."""
    await route.facts.learn()
    body, changes = _built(route, prompt)
    request = RepairedRequest(route, body, prompt.owner)
    request.witness = prompt.witness
    silent_loss.check_images(route, request.body)
    await silent_loss.check_length(route, request.body)

    def send(body: Json) -> Events:
        asked = asked_of(prompt, route, body, text_is_call=_CALL_AS_JSON in changes)
        events = reply_events(route, body, Decoder(route.origin, asked), prompt.owner)
        if asked.json and "response_format" not in body and _may_call(prompt):
            return with_fitting_answer(prompt, events, lambda again: ask(route, again, tries))
        if strict_answers.is_unenforced(prompt, body):
            return strict_answers.checked(prompt, events)
        return events

    async with aclosing(retries.outputs(request, send, tries, has_fallback=has_fallback)) as events:
        async for event in events:
            if isinstance(event, Finished):
                silent_loss.check_usage(route, request.body, event.usage)
                repairs = [*changes, *(each.record for each in request.repairs), *event.repairs]
                event = replace(event, repairs=repairs + silent_loss.losses(route, event.usage))
            yield event


def _built(route: Route, prompt: Prompt) -> tuple[Json, list[AppliedRepair]]:
    """Makes up for what a backend would ignore in silence."""
    body = render(prompt, route.origin)
    must_call = body.get("tool_choice") == "required"
    if must_call and route.ignores_tool_choice:
        return call_as_json(body), [_CALL_AS_JSON]
    has_both = "tools" in body and "response_format" in body
    if has_both and "response_format_beside_tools" in route.facts.lacks:
        body = without(body, "response_format") if must_call else format_in_words(body)
        return body, [_FORMAT_AFTER_CALLS]
    return body, []


def _may_call(prompt: Prompt) -> bool:
    return bool(prompt.functions) and prompt.tool_choice is None
