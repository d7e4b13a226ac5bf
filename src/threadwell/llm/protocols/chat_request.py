"""Renders a prompt as a Chat Completions request that the strictest chat template accepts.

That is one system message at most, then user and assistant in turn, from a user's message to a
user's message or a tool's result. A turn renders the same whatever follows it, so caches hit.
"""

import hashlib
from collections.abc import Iterator, Sequence

from threadwell.llm.prompt import (
    AssistantTurn,
    BackendState,
    Call,
    Function,
    Image,
    NamedChoice,
    Prompt,
    Turn,
    UserTurn,
)
from threadwell.llm.protocols.payloads import Json, dumps, is_json_object

Content = str | list[Json] | None

# Said on behalf of whoever's turn it is, where a thread has nothing.
_OPENING = "Begin."
_GO_ON = "Continue."
_AFTER_RESULTS = "Noted."
_KIND = ("role", "phase")  # Only a Responses backend gives a phase, and it wants each kept apart.


def render(prompt: Prompt, origin: str) -> Json:
    system = [{"role": "system", "content": prompt.instructions}] if prompt.instructions else []
    request: Json = {
        "messages": [*system, *_messages(prompt.turns, origin)],
        "stream": True,
        "stream_options": {"include_usage": True},
        "temperature": prompt.temperature,
        "top_p": prompt.top_p,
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


def _user_content(turn: UserTurn) -> str | list[Json]:
    parts = [part for part in turn.parts if isinstance(part, Image) or part.strip()]
    texts = [part for part in parts if isinstance(part, str)]
    return "\n\n".join(texts) if len(texts) == len(parts) else [_part(part) for part in parts]


def _part(part: str | Image) -> Json:
    if isinstance(part, str):
        return {"type": "text", "text": part}
    detail = {} if part.detail == "auto" else {"detail": part.detail}
    return {"type": "image_url", "image_url": {"url": part.url, **detail}}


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
        # Nine letters and digits are the one form that every backend takes.
        call_id = hashlib.sha256(f"{call.id}{call_id}".encode()).hexdigest()[:9]
    used_ids.add(call_id)
    arguments = call.arguments.strip() or "{}"
    if not is_json_object(arguments):  # Backends parse earlier calls to fill their templates.
        arguments = dumps({"invalid_json": arguments}).decode()
    function = {"name": call.name or "unnamed", "arguments": arguments}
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
