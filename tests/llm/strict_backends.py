"""The rules of the strictest chat templates and servers, each of which gives its own refusal.

A rule takes a request and returns a complaint, or None. They follow the templates that llama.cpp
ships, mistral-common's validator, Ollama's and vLLM's request handling, and users' reports.
"""

import itertools
import json
import re


def images(body):
    lists = (each["content"] for each in body["messages"] if isinstance(each["content"], list))
    return [part["image_url"]["url"] for parts in lists for part in parts if "image_url" in part]


def calls(body):
    return [call for message in body["messages"] for call in message.get("tool_calls", [])]


def roles(messages):
    return [message["role"] for message in messages]


def _after_system(body):
    return body["messages"][body["messages"][0]["role"] == "system" :]


def _alternate(messages):
    return all((role == "user") != number % 2 for number, role in enumerate(roles(messages)))


def _assistants(body):
    return [message for message in body["messages"] if message["role"] == "assistant"]


def answered_calls(body):
    waiting = []
    for message in [*body["messages"], {"role": "user"}]:
        if message["role"] == "tool" and message["tool_call_id"] in waiting:
            waiting.remove(message["tool_call_id"])
        elif waiting or message["role"] == "tool":
            return "Not the same number of function calls and responses"
        else:
            waiting = [call["id"] for call in message.get("tool_calls", [])]
    if len({call["id"] for call in calls(body)}) < len(calls(body)):
        return "Duplicate tool call id in assistant message"
    return None


def json_arguments(body):
    try:
        if all(isinstance(json.loads(call["function"]["arguments"]), dict) for call in calls(body)):
            return None
    except ValueError:
        pass
    return "invalid tool call arguments"


def plain_names(body):
    if not all(
        re.fullmatch(r"[\w-]{1,64}", call["function"]["name"], re.A) for call in calls(body)
    ):
        return "Invalid 'messages[1].tool_calls[0].function.name': string does not match pattern."
    return None


def no_system(body):
    if "system" in roles(body["messages"]):
        return "System role not supported"
    return None


def system_first(body):
    if "system" in roles(body["messages"][1:]):
        return "System message must be at the beginning."
    return None


def strict_alternation(body):
    if not _alternate(_after_system(body)):
        return "Conversation roles must alternate user/assistant/user/assistant/..."
    return None


def mistral_order(body):
    spoken = [m for m in _after_system(body) if m["role"] != "tool" and "tool_calls" not in m]
    if not _alternate(spoken):
        return "After the optional system message, conversation roles must alternate"
    if ("tool", "user") in itertools.pairwise(roles(body["messages"])):
        return "Unexpected role 'user' after role 'tool'"
    if body["messages"][-1]["role"] not in ("user", "tool"):
        return "Expected last role User or Tool"
    if not all(each["content"] or each.get("tool_calls") for each in _assistants(body)):
        return "Assistant message must have either content or tool_calls, but not none."
    return None


def nine_character_ids(body):
    if not all(re.fullmatch("[A-Za-z0-9]{9}", call["id"]) for call in calls(body)):
        return "Tool call IDs should be alphanumeric strings with length 9!"
    return None


def single_calls(body):
    if any(len(each.get("tool_calls", [])) > 1 for each in body["messages"]):
        return "This model only supports single tool-calls at once!"
    return None


def harmony(body):
    for message in _assistants(body):
        if message["content"] is None:
            return "argument of type 'NoneType' is not iterable"
        if "<|channel|>final<|message|>" in message["content"]:
            return "You have passed a message containing <|channel|> tags in the content field."
        if message["content"] and message.get("reasoning_content") and "tool_calls" in message:
            return "Cannot pass both content and thinking in an assistant message with tool calls!"
    return None


def a_user_query(body):
    texts = [str(each["content"]).strip() for each in body["messages"] if each["role"] == "user"]
    if all(re.fullmatch("<tool_response>.*</tool_response>", text, re.S) for text in texts):
        return "No user query found in messages."
    return None


def no_empty_content(body):
    if any(each["role"] == "tool" and not each["content"].strip() for each in body["messages"]):
        return "messages: text content blocks must be non-empty"
    return None


def reasoning_everywhere(body):
    if not all(each.get("reasoning_content") for each in _assistants(body)):
        return "The `reasoning_content` in the thinking mode must be passed back to the API."
    return None


def text_only(complaint):
    def rule(body):
        if images(body):
            return complaint
        if any(isinstance(each["content"], list) for each in body["messages"]):
            return 'can only concatenate str (not "list") to str'
        return None

    return rule


def one_image(body):
    if len(images(body)) > 1:
        return "At most 1 image(s) may be provided in one prompt."
    return None


def inline_images(body):
    if any(url.startswith("http") for url in images(body)):
        return "image URLs are not currently supported, please use base64 encoded data instead"
    if any(url.startswith("data:image/gif") for url in images(body)):
        return "invalid image input"
    return None


def media_markers(body):
    if "<__media__>" in json.dumps(body["messages"], ensure_ascii=False):
        return "Failed to tokenize prompt"
    return None


def saying_nothing(*rules):
    return lambda body: "Bad request" if any(rule(body) for rule in rules) else None


_ALL = [answered_calls, json_arguments, plain_names, system_first]
_NO_PROJECTOR = "image input is not supported - hint: you may need to provide the mmproj"
# The status of a refusal, and the rules.
BACKENDS = {
    "gemma-2": (500, [*_ALL, no_system, strict_alternation, text_only(_NO_PROJECTOR)]),
    "gemma-3": (400, [*_ALL, strict_alternation, one_image]),
    "mistral": (500, [*_ALL, mistral_order, nine_character_ids, media_markers]),
    "llama-3.1": (400, [*_ALL, single_calls, text_only("llama is not a multimodal model")]),
    "gpt-oss": (400, [*_ALL, harmony, text_only("Model does not support images.")]),
    "qwen-3.5": (400, [*_ALL, a_user_query, inline_images]),
    "deepseek": (400, [*_ALL, reasoning_everywhere, text_only("unknown variant `image_url`")]),
    "claude": (400, [*_ALL, no_empty_content]),
    "gateway": (400, [saying_nothing(*_ALL, single_calls, media_markers, text_only("No."))]),
}


def refusal(backend, body):
    """A status and a complaint, or None."""
    status, rules = BACKENDS[backend]
    return next(((status, complaint) for rule in rules if (complaint := rule(body))), None)
