"""Works out, from a prompt and its route, how the reply is to be read."""

from collections.abc import Iterator

from threadwell.llm.markup.call_values import ARGUMENT_KEYS
from threadwell.llm.markup.offer import Offer
from threadwell.llm.markup.reader import Expected
from threadwell.llm.markup.value_types import Shape
from threadwell.llm.prompt import AssistantTurn, Prompt, SystemTurn
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.protocols.reply_text import Asked
from threadwell.llm.routing.router import Route


def asked_of(prompt: Prompt, route: Route, request: Json, *, text_is_call: bool) -> Asked:
    offer = Offer(prompt.functions)
    # Tools that are described in words can be called in no other way.
    is_in_words = prompt.tool_choice != "none" and "tools" not in request
    habits = route.habits(prompt.owner)
    is_habit = habits.starts_in_thought
    markup = Expected(
        offer if route.reads_text_calls or is_in_words else Offer(),
        bare_calls=not text_is_call and _expects_bare_calls(prompt),
        bare_channels="gpt-oss" in route.model.lower(),
        is_quoted=lambda tag: not is_habit and any(tag in text for text in _given_text(prompt)),
    )
    return Asked(
        offer,
        markup,
        habits,
        json=(prompt.response_format or {}).get("type", "text") != "text",
        one_call=prompt.parallel_tool_calls is False,
        text_is_call=text_is_call,
        thoughts=prompt.thoughts,
    )


def _expects_bare_calls(prompt: Prompt) -> bool:
    answer = Shape.of(((prompt.response_format or {}).get("json_schema") or {}).get("schema"))
    if any(map(answer.has_field, ARGUMENT_KEYS)):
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
