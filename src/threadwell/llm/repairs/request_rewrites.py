"""Ways to ask for the same thing from a backend that lacks a feature.

Each takes a Chat Completions request and returns another, which is equal if it does not apply.
"""

from typing import Any

from threadwell.llm.protocols.chat_request import content_parts, join_content, merge_neighbours
from threadwell.llm.protocols.payloads import Json, dumps

_SYSTEM_ROLES = ("system", "developer")
_ANY_OBJECT = {"name": "reply", "schema": {"type": "object"}}
# The schema keywords that every backend takes.
_PLAIN_KEYWORDS = {"type", "description", "enum", "required", "properties", "items", "anyOf"}
# Gemini's documented stand-in for calls that another model made.
_NO_SIGNATURE = {"google": {"thought_signature": "skip_thought_signature_validator"}}


def without(request: Json, *names: str) -> Json:
    return {name: value for name, value in request.items() if name not in names}


def renamed(request: Json, old: str, new: str) -> Json:
    return {**without(request, old), new: request[old]} if old in request else request


def without_reply_limit(request: Json) -> Json:
    return without(request, "max_tokens", "max_completion_tokens")


def without_second_sampler(request: Json) -> Json:
    return without(request, "top_p") if "temperature" in request else request


def no_reasoning_beside_tools(request: Json) -> Json:
    return {**request, "reasoning_effort": "none"} if request.get("tools") else request


def no_effort_beside_tools(request: Json) -> Json:
    return without(request, "reasoning_effort") if request.get("tools") else request


def schema_in_words(request: Json) -> Json:
    if _format_type(request) != "json_schema":
        return request
    schema = dumps(request["response_format"]["json_schema"].get("schema", {})).decode()
    told = _instructed(request, f"Reply with only a JSON object that fits this schema: {schema}")
    return {**told, "response_format": {"type": "json_object"}}


def json_mode_as_schema(request: Json) -> Json:
    if _format_type(request) != "json_object":
        return request
    return {**request, "response_format": {"type": "json_schema", "json_schema": _ANY_OBJECT}}


def format_in_words(request: Json) -> Json:
    if _format_type(request) == "json_object":
        request = _instructed(request, "Reply with only a JSON object.")
    return without(schema_in_words(request), "response_format")


def format_in_words_beside_tools(request: Json) -> Json:
    return format_in_words(request) if request.get("tools") else request


def only_the_named_tool(request: Json) -> Json:
    choice = request.get("tool_choice")
    if not isinstance(choice, dict) or choice.get("type") != "function":
        return request
    name = choice["function"]["name"]
    tools = [tool for tool in request["tools"] if tool.get("function", {}).get("name") == name]
    return {**request, "tools": tools, "tool_choice": "required"} if tools else request


def choice_in_words(request: Json) -> Json:
    request = only_the_named_tool(request)
    if request.get("tool_choice") == "none":
        request = without(request, "tools", "parallel_tool_calls")
    elif request.get("tool_choice") == "required":
        names = " or ".join(tool["function"]["name"] for tool in request["tools"])
        request = _instructed(request, f"You must now call {names}. Do not answer in words.")
    return without(request, "tool_choice")


def without_strict(request: Json) -> Json:
    if not request.get("tools"):
        return request
    tools = [{**tool, "function": without(tool["function"], "strict")} for tool in request["tools"]]
    return {**request, "tools": tools}


def plain_schemas(request: Json) -> Json:
    if not request.get("tools"):
        return request
    functions = [without(tool["function"], "strict") for tool in request["tools"]]
    plain = [{**each, "parameters": _plain(each.get("parameters", {}))} for each in functions]
    return {**request, "tools": [{"type": "function", "function": each} for each in plain]}


def system_as_user(request: Json) -> Json:
    messages = [
        {**message, "role": "user"} if message["role"] in _SYSTEM_ROLES else message
        for message in request["messages"]
    ]
    return {**request, "messages": merge_neighbours(messages)}


def calls_in_words(request: Json) -> Json:
    """For templates that know no tool role."""
    messages = []
    for message in request["messages"]:
        role, content = message["role"], message.get("content")
        for call in message.get("tool_calls") or ():
            function = call["function"]
            content = join_content(
                content, f"I called {function['name']}({function['arguments']})."
            )
        if role == "tool":
            role, content = "user", join_content("The call returned:", content)
        changed = role != message["role"] or "tool_calls" in message
        messages.append({"role": role, "content": content} if changed else message)
    return {**request, "messages": merge_neighbours(messages)}


def calls_in_words_without_tools(request: Json) -> Json:
    return request if request.get("tools") else calls_in_words(request)


def without_reasoning(request: Json) -> Json:
    state = ("reasoning", "reasoning_content", "reasoning_details")
    return {**request, "messages": [without(message, *state) for message in request["messages"]]}


def blank_reasoning(request: Json) -> Json:
    """For calls that another model made, which have none of this model's reasoning."""
    messages = [
        {"reasoning_content": "", **message} if message["role"] == "assistant" else message
        for message in request["messages"]
    ]
    return {**request, "messages": messages}


def stand_in_signatures(request: Json) -> Json:
    messages = []
    for message in request["messages"]:
        if calls := message.get("tool_calls"):  # Of parallel calls, only the first is signed.
            signature = message.get("extra_content", _NO_SIGNATURE)
            first = {"extra_content": signature, **calls[0]}
            message = {**message, "tool_calls": [first, *calls[1:]]}
        messages.append(message)
    return {**request, "messages": messages}


def without_image_detail(request: Json) -> Json:
    messages = []
    for message in request["messages"]:
        if isinstance(message.get("content"), list):
            parts = [
                {**part, "image_url": without(part["image_url"], "detail")}
                if "image_url" in part
                else part
                for part in content_parts(message["content"])
            ]
            message = {**message, "content": parts}
        messages.append(message)
    return {**request, "messages": messages}


def _format_type(request: Json) -> object:
    return (request.get("response_format") or {}).get("type")


def _instructed(request: Json, words: str) -> Json:
    first, *rest = request["messages"]
    if first["role"] not in _SYSTEM_ROLES:
        return {**request, "messages": [{"role": "system", "content": words}, first, *rest]}
    first = {**first, "content": join_content(first["content"], words)}
    return {**request, "messages": [first, *rest]}


def _plain(schema: Any) -> Any:
    if isinstance(schema, list):
        return [_plain(option) for option in schema]
    if not isinstance(schema, dict):
        return schema
    plain = {key: value for key, value in schema.items() if key in _PLAIN_KEYWORDS}
    for key in plain.keys() & {"items", "anyOf"}:
        plain[key] = _plain(plain[key])
    if "properties" in plain:
        plain["properties"] = {name: _plain(each) for name, each in plain["properties"].items()}
    return plain
