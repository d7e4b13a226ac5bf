"""Prompts and replies in the conventions' JSON, for an operator who has asked for content."""

from collections.abc import Iterator, Sequence
from typing import Any

import orjson

from threadwell.llm.prompt import Prompt, SystemTurn, Turn, UserTurn
from threadwell.llm.reply import CallArguments, CallStarted, ReplyEvent, Text, Thought

Json = dict[str, Any]


def of_prompt(prompt: Prompt) -> dict[str, str]:
    tools = [
        {
            "type": "function",
            "name": f.name,
            "description": f.description,
            "parameters": f.parameters,
        }
        for f in prompt.functions
    ]
    attributes = {
        "gen_ai.system_instructions": [_text(prompt.instructions)] if prompt.instructions else [],
        "gen_ai.input.messages": [each for turn in prompt.turns for each in _messages(turn)],
        "gen_ai.tool.definitions": tools,
    }
    return {name: orjson.dumps(value).decode() for name, value in attributes.items() if value}


def of_reply(events: Sequence[ReplyEvent], reason: str) -> dict[str, str]:
    parts: list[Json] = []
    for kind, of_class in (("reasoning", Thought), ("text", Text)):
        if text := "".join(event.text for event in events if isinstance(event, of_class)):
            parts.append({"type": kind, "content": text})
    fragments = [event for event in events if isinstance(event, CallArguments)]
    for call in (event for event in events if isinstance(event, CallStarted)):
        arguments = "".join(each.fragment for each in fragments if each.index == call.index)
        parts.append({"type": "tool_call", "name": call.name, "arguments": arguments})
    message = {"role": "assistant", "parts": parts, "finish_reason": reason}
    return {"gen_ai.output.messages": orjson.dumps([message]).decode()}


def _messages(turn: Turn) -> Iterator[Json]:
    if isinstance(turn, SystemTurn):
        yield {"role": "system", "parts": [_text(turn.text)]}
    elif isinstance(turn, UserTurn):
        parts = [_text(part if isinstance(part, str) else "[An image.]") for part in turn.parts]
        yield {"role": "user", "parts": parts}
    else:
        calls = [
            {"type": "tool_call", "id": call.id, "name": call.name, "arguments": call.arguments}
            for call in turn.calls
        ]
        yield {"role": "assistant", "parts": [_text(turn.text), *calls] if turn.text else calls}
        for call in turn.calls:
            result = {"type": "tool_call_response", "id": call.id, "response": call.output}
            yield {"role": "tool", "parts": [result]}


def _text(text: str) -> Json:
    return {"type": "text", "content": text}
