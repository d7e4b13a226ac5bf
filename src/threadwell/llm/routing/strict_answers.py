"""Checks an answer against its schema, where the backend was not asked to hold it to that."""

from collections.abc import AsyncGenerator
from contextlib import aclosing

from threadwell.confined import schemas
from threadwell.errors import RateLimited
from threadwell.llm.prompt import Prompt
from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json, is_json_object, loads
from threadwell.llm.reply import CallStarted, Finished, NextMessage, ReplyEvent, Retracted, Text


def is_unenforced(prompt: Prompt, body: Json) -> bool:
    wanted, sent = _shape(prompt.response_format), _shape(body.get("response_format"))
    may_answer = prompt.tool_choice in (None, "none")
    return bool(wanted.get("strict")) and may_answer and sent.get("schema") != wanted.get("schema")


async def checked(
    prompt: Prompt, events: AsyncGenerator[ReplyEvent, None]
) -> AsyncGenerator[ReplyEvent, None]:
    """The answer still streams. One that does not fit ends in a fault."""
    answer, has_called = "", False
    async with aclosing(events):
        async for event in events:
            has_called = has_called or isinstance(event, CallStarted)
            if isinstance(event, Text):
                answer += event.text
            elif isinstance(event, NextMessage | Retracted):
                answer = ""
            elif isinstance(event, Finished):
                is_an_answer = event.reason == "stop" and answer.strip() and not has_called
                if is_an_answer and not await fits(answer, prompt):
                    raise Fault(Kind.UNFIT)
            yield event


async def fits(answer: str, prompt: Prompt) -> bool:
    if not is_json_object(answer):
        return False
    schema = _shape(prompt.response_format).get("schema")
    try:
        return not (schema and await schemas.breach(prompt.owner, loads(answer), schema))
    except (schemas.Unusable, RateLimited):
        return False


def _shape(response_format: Json | None) -> Json:
    return (response_format or {}).get("json_schema") or {}
