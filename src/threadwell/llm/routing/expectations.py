"""Works out, from a prompt and its route, how the reply is to be read."""

from collections.abc import Hashable, Iterator
from contextlib import aclosing
from functools import cache, partial

from threadwell.llm.markup.call_values import ARGUMENT_KEYS, NAME_KEYS
from threadwell.llm.markup.offer import Offer
from threadwell.llm.markup.reader import Expected
from threadwell.llm.markup.value_types import Shape
from threadwell.llm.prompt import AssistantTurn, Prompt, SystemTurn
from threadwell.llm.protocols.chat_reply import Decoder
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.protocols.reply_text import Asked
from threadwell.llm.repairs.samples import QUESTION
from threadwell.llm.routing.one_attempt import reply_events
from threadwell.llm.routing.router import Route


def asked_of(prompt: Prompt, route: Route, request: Json, *, text_is_call: bool) -> Asked:
    offer = Offer(prompt.functions)
    # Tools that are described in words can be called in no other way.
    is_in_words = prompt.tool_choice != "none" and "tools" not in request
    thoughts = route.thoughts(prompt.reasoning_effort)
    asker = prompt.owner, hash(prompt.instructions)
    test = partial(_writes_a_lone_ending, route, request.get("reasoning_effort"), prompt.owner)
    if thoughts.is_shown:
        thoughts.consider(test)
    markup = Expected(
        offer if route.reads_text_calls or is_in_words else Offer(),
        bare_calls=not text_is_call and _expects_bare_calls(prompt),
        bare_channels="gpt-oss" in route.model.lower(),
        starts_in_thought=thoughts.is_shown,
        is_quoted=cache(lambda tag: any(tag in text for text in _given_text(prompt))),
    )
    return Asked(
        offer,
        markup,
        may_start_in_thought=thoughts.is_possible_for(asker),
        on_lone_ending=partial(thoughts.note_seen, asker, test),
        on_no_thought=partial(thoughts.note_unseen, asker),
        json=(prompt.response_format or {}).get("type", "text") != "text",
        one_call=prompt.parallel_tool_calls is False,
        text_is_call=text_is_call,
        thoughts=prompt.thoughts,
    )


async def _writes_a_lone_ending(route: Route, effort: str | None, owner: Hashable) -> bool:
    request: Json = {"model": route.model, "messages": [QUESTION], "stream": True}
    if effort:
        request["reasoning_effort"] = effort
    seen: list[bool] = []
    decoder = Decoder(route.origin, Asked(on_lone_ending=partial(seen.append, True)))
    async with aclosing(reply_events(route, request, decoder, owner)) as events:
        async for _ in events:
            if seen:
                break
    return bool(seen)


def _expects_bare_calls(prompt: Prompt) -> bool:
    answer = Shape.of(((prompt.response_format or {}).get("json_schema") or {}).get("schema"))
    if any(map(answer.has_field, ARGUMENT_KEYS)) and any(map(answer.has_field, NAME_KEYS)):
        return False  # The answer itself is to look like a call.
    if prompt.tool_choice != "none":
        return True
    # A model whose tools were just taken away may try to go on calling them.
    replies = [turn for turn in prompt.turns if isinstance(turn, AssistantTurn)]
    return bool(replies and replies[-1].calls)


def _given_text(prompt: Prompt) -> Iterator[str]:
    """All that the model did not write itself."""
    yield prompt.instructions
    for turn in prompt.turns:
        if isinstance(turn, AssistantTurn):
            yield from (call.output for call in turn.calls)
        elif isinstance(turn, SystemTurn):
            yield turn.text
        else:
            yield from (part for part in turn.parts if isinstance(part, str))
