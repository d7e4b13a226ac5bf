"""Checks an answer against its schema, where the backend was not asked to hold it to that."""

from collections.abc import AsyncGenerator
from contextlib import aclosing

from threadwell.confined import schemas
from threadwell.errors import RateLimited
from threadwell.llm.prompt import Prompt
from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json, is_json_object, loads
from threadwell.llm.reply import CallStarted, Finished, NextMessage, ReplyEvent, Retracted, Text


class Draft:
    """A reply's last message so far."""

    def __init__(self) -> None:
        self.text = ""
        self.has_called = False

    def follow(self, event: ReplyEvent) -> None:
        if isinstance(event, Text):
            self.text += event.text
        elif isinstance(event, NextMessage | Retracted):
            self.text = ""
        elif isinstance(event, CallStarted):
            self.has_called = True

    def is_the_answer(self, end: Finished) -> bool:
        return end.reason == "stop" and not self.has_called


def is_unenforced(prompt: Prompt, body: Json) -> bool:
    wanted, sent = _shape(prompt.response_format), _shape(body.get("response_format"))
    may_answer = prompt.tool_choice in (None, "none")
    return bool(wanted.get("strict")) and may_answer and sent.get("schema") != wanted.get("schema")


async def checked(
    prompt: Prompt, events: AsyncGenerator[ReplyEvent, None]
) -> AsyncGenerator[ReplyEvent, None]:
    """The answer still streams. One that does not fit ends in a fault."""
    draft = Draft()
    async with aclosing(events):
        async for event in events:
            draft.follow(event)
            if isinstance(event, Finished):
                is_an_answer = draft.is_the_answer(event) and draft.text.strip()
                if is_an_answer and (misfit := await misfit_of(draft.text, prompt)):
                    raise Fault(Kind.UNFIT, misfit)
            yield event


async def misfit_of(answer: str, prompt: Prompt) -> str | None:
    """Why it cannot be given. The words quote nothing of it."""
    if not is_json_object(answer):
        return "it is not a JSON object"
    schema = _shape(prompt.response_format).get("schema")
    try:
        is_broken = schema and await schemas.breach(prompt.owner, loads(answer), schema)
    except (schemas.Unusable, RateLimited):
        return "it could not be checked in time, or the schema cannot be used"
    return "it breaks the schema" if is_broken else None


def _shape(response_format: Json | None) -> Json:
    return (response_format or {}).get("json_schema") or {}
