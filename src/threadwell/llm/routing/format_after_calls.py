"""Gets both calls and a JSON answer from servers where a format rules out any call.

The model is first asked with its tools, and with the format in words alone. If it answers instead
of calling, and that answer does not fit, it is asked again with the format and without the tools.
"""

from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from dataclasses import replace

from threadwell.llm.prompt import Prompt
from threadwell.llm.reply import Finished, NextMessage, ReplyEvent, Retracted, Text
from threadwell.llm.routing.strict_answers import Draft, misfit_of
from threadwell.records.provenance import AppliedRepair

Events = AsyncGenerator[ReplyEvent, None]

_ASKED_AGAIN: AppliedRepair = {"name": "asked again for the format", "weakens": False}


async def with_fitting_answer(
    prompt: Prompt, unformatted: Events, ask: Callable[[Prompt], Events]
) -> Events:
    """Text is held until it is known to fit. Beside a call it is dropped, since it is not JSON."""
    draft, end = Draft(), None
    async with aclosing(unformatted):
        async for event in unformatted:
            draft.follow(event)
            if isinstance(event, Finished):
                end = event
            elif not isinstance(event, Text | NextMessage | Retracted):
                yield event
    assert end is not None
    if not (draft.is_the_answer(end) and await misfit_of(draft.text, prompt)):
        if draft.text and not draft.has_called:
            yield Text(draft.text)
        yield end
        return

    left = prompt.max_tokens and max(prompt.max_tokens - end.usage.completion_tokens, 1)
    async with aclosing(ask(replace(prompt, tool_choice="none", max_tokens=left))) as events:
        async for event in events:
            if isinstance(event, Finished):
                repairs = [*end.repairs, _ASKED_AGAIN, *event.repairs]
                event = replace(event, usage=end.usage + event.usage, repairs=repairs)
            yield event
