"""Renders a prompt as a Chat Completions request that the strictest chat template accepts.

That is one system message at most, then user and assistant in turn, from a user's message to a
user's message or a tool's result. A turn renders the same whatever follows it, so caches hit.
"""

import hashlib
import itertools
import re
from collections.abc import Iterator, Sequence

from threadwell.llm.prompt import (
    AssistantTurn,
    BackendState,
    Call,
    Function,
    Image,
    NamedChoice,
    Prompt,
    SystemTurn,
    Turn,
    UserTurn,
)
from threadwell.llm.protocols.payloads import Json, dumps, is_json_object

Content = str | list[Json] | None

# Many templates refuse a system message that is not the first, and some drop it in silence.
_LATER_SYSTEM = "<system_message>\n{}\n</system_message>"
_NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9_-]")
_LONGEST_NAME = 64
# Said on behalf of whoever's turn it is, where a thread has nothing.
_OPENING = "Begin."
_GO_ON = "Continue."
_AFTER_RESULTS = "Noted."
_KIND = ("role", "phase")  # Only a Responses backend gives a phase, and it wants each kept apart.


class SpareImage(dict[str, object]):
    """The part for an image that the answer can do without."""


def render(prompt: Prompt, origin: str) -> Json:
    opening = list(itertools.takewhile(lambda turn: isinstance(turn, SystemTurn), prompt.turns))
    texts = [prompt.instructions, *(turn.text for turn in opening if isinstance(turn, SystemTurn))]
    instructions = "\n\n".join(filter(str.strip, texts))
    system = [{"role": "system", "content": instructions}] if instructions else []
    request: Json = {
        "messages": [*system, *_messages(prompt.turns[len(opening) :], origin)],
        "stream": True,
        "stream_options": {"include_usage": True},
        "temperature": prompt.temperature,
        "top_p": prompt.top_p,
        **(prompt.penalties or {}),
        "reasoning_effort": prompt.reasoning_effort,
        "max_tokens": prompt.max_tokens,
    }
    if prompt.response_format and prompt.response_format.get("type") != "text":
        request["response_format"] = prompt.response_format

    # Several backends ignore `none` and a named choice, but none can call what it is not offered.
    functions, choice = prompt.functions, prompt.tool_choice
    if isinstance(choice, NamedChoice):
        functions = [function for function in functions if function.name == choice.name]
        choice = "required"
    if functions and choice != "none":
        request["tools"] = [_tool(function) for function in functions]
        request["tool_choice"] = choice
        request["parallel_tool_calls"] = prompt.parallel_tool_calls
    return without_none(request)


def without_none(fields: Json) -> Json:
    return {name: value for name, value in fields.items() if value is not None}


def merge_neighbours(messages: Sequence[Json]) -> list[Json]:
    merged: list[Json] = []
    for message in messages:
        is_alike = merged and all(merged[-1].get(key) == message.get(key) for key in _KIND)
        if is_alike and message["role"] != "tool":
            content = join_content(merged[-1].get("content"), message.get("content"))
            merged[-1] = {**message, "content": content}
        else:
            merged.append(message)
    return merged


def join_content(first: Content, second: Content) -> Content:
    if not first or not second:
        return first or second
    if isinstance(first, str) and isinstance(second, str):
        return f"{first}\n\n{second}"
    return [*content_parts(first), *content_parts(second)]


def content_parts(content: Content) -> list[Json]:
    return [{"type": "text", "text": content}] if isinstance(content, str) else content or []


def plain_if_text(parts: list[Json]) -> str | list[Json]:
    """The templates of models that see no images take only a string."""
    is_text = all(part["type"] == "text" for part in parts)
    return "\n\n".join(part["text"] for part in parts) if is_text else parts


def short_id(seed: str) -> str:
    """Nine letters and digits are the one form of a call's id that every backend takes."""
    return hashlib.sha256(seed.encode()).hexdigest()[:9]


def _messages(turns: Sequence[Turn], origin: str) -> list[Json]:
    messages: list[Json] = []
    used_ids: set[str] = set()
    for turn in turns:
        if isinstance(turn, AssistantTurn):
            messages += _assistant_messages(turn, origin, used_ids)
        elif content := _user_content(turn):
            if messages and messages[-1]["role"] == "tool":
                messages.append({"role": "assistant", "content": _AFTER_RESULTS})
            messages.append({"role": "user", "content": content})
    if not messages or messages[0]["role"] != "user":
        messages.insert(0, {"role": "user", "content": _OPENING})
    if messages[-1]["role"] == "assistant":
        messages.append({"role": "user", "content": _GO_ON})
    return merge_neighbours(messages)


def _user_content(turn: UserTurn | SystemTurn) -> str | list[Json]:
    if isinstance(turn, SystemTurn):
        return turn.text.strip() and _LATER_SYSTEM.format(turn.text)
    return plain_if_text(
        [_part(each) for each in turn.parts if isinstance(each, Image) or each.strip()]
    )


def _part(part: str | Image) -> Json:
    if isinstance(part, str):
        return {"type": "text", "text": part}
    detail = {} if part.detail == "auto" else {"detail": part.detail}
    image: Json = {"type": "image_url", "image_url": {"url": part.url, **detail}}
    return image if part.is_asked_about else SpareImage(image)


def _assistant_messages(turn: AssistantTurn, origin: str, used_ids: set[str]) -> Iterator[Json]:
    message = {"role": "assistant", "content": turn.text, **_own_fields(turn.state, origin)}
    if turn.calls:
        calls = [_call(call, origin, used_ids) for call in turn.calls]
        yield {**message, "content": turn.text or None, "tool_calls": calls}
        for call, sent in zip(turn.calls, calls, strict=True):
            yield {"role": "tool", "tool_call_id": sent["id"], "content": call.output}
    elif turn.text.strip():
        yield message


def _call(call: Call, origin: str, used_ids: set[str]) -> Json:
    fields = _own_fields(call.state, origin)
    call_id = fields.get("id")
    while not call_id or call_id in used_ids:
        call_id = short_id(f"{call.id}{call_id}")
    used_ids.add(call_id)
    arguments = call.arguments.strip() or "{}"
    if not is_json_object(arguments):  # Backends parse earlier calls to fill their templates.
        arguments = dumps({"invalid_json": arguments}).decode()
    # A name that the model made up may be spelt in a way that its own backend refuses.
    name = _NOT_IN_A_NAME.sub("_", call.name)[:_LONGEST_NAME] or "unnamed"
    function = {"name": name, "arguments": arguments}
    return {**fields, "id": call_id, "type": "function", "function": function}


def _own_fields(state: BackendState | None, origin: str) -> Json:
    return state["fields"] if state and state.get("origin") == origin else {}


def _tool(function: Function) -> Json:
    fields = {
        "name": function.name,
        "description": function.description,
        "parameters": function.parameters or {"type": "object", "properties": {}},
        "strict": function.strict or None,
    }
    return {"type": "function", "function": without_none(fields)}
