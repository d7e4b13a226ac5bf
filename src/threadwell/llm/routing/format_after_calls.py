"""Gets both calls and a JSON answer from servers where a format rules out any call.

The model is first asked with its tools, and with the format in words alone. If it answers instead
of calling, and that answer does not fit, it is asked again with the format and without the tools.
"""

from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from dataclasses import replace

from threadwell.llm.prompt import Prompt
from threadwell.llm.reply import CallStarted, Finished, NextMessage, ReplyEvent, Retracted, Text
from threadwell.llm.routing.strict_answers import misfit_of
from threadwell.records.provenance import AppliedRepair

Events = AsyncGenerator[ReplyEvent, None]

_ASKED_AGAIN: AppliedRepair = {"name": "asked again for the format", "weakens": False}


async def with_fitting_answer(
    prompt: Prompt, unformatted: Events, ask: Callable[[Prompt], Events]
) -> Events:
    """Text is held until it is known to fit. Beside a call it is dropped, since it is not JSON."""
    draft, has_called, end = "", False, None
    async with aclosing(unformatted):
        async for event in unformatted:
            has_called = has_called or isinstance(event, CallStarted)
            if isinstance(event, Text):
                draft += event.text
            elif isinstance(event, NextMessage | Retracted):
                draft = ""
            elif isinstance(event, Finished):
                end = event
            else:
                yield event
    assert end is not None
    if has_called or end.reason != "stop" or not await misfit_of(draft, prompt):
        if draft and not has_called:
            yield Text(draft)
        yield end
        return

    left = prompt.max_tokens and max(prompt.max_tokens - end.usage.completion_tokens, 1)
    async with aclosing(ask(replace(prompt, tool_choice="none", max_tokens=left))) as events:
        async for event in events:
            if isinstance(event, Finished):
                repairs = [*end.repairs, _ASKED_AGAIN, *event.repairs]
                event = replace(event, usage=end.usage + event.usage, repairs=repairs)
            yield event
