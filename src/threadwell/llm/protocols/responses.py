"""OpenAI's Responses API, used statelessly: the backend stores nothing between requests."""

import itertools
from collections.abc import Iterator

from threadwell.llm.protocols.chat_request import content_parts, without_none
from threadwell.llm.protocols.faults import raise_if_error
from threadwell.llm.protocols.payloads import Json

_SAME_NAME = ("model", "stream", "temperature", "top_p", "parallel_tool_calls", "user")
_FEWEST_OUTPUT_TOKENS = 16  # A lower limit is refused.
# A reasoning item travels through Chat Completions as a reasoning detail of this type.
_ITEM = "responses.item"
_PHASES = ("commentary", "final_answer")


def encode(request: Json) -> Json:
    effort, choice = request.get("reasoning_effort"), request.get("tool_choice")
    shape = request.get("response_format")
    return without_none(
        {
            **{name: request.get(name) for name in _SAME_NAME},
            "input": [item for message in request["messages"] for item in _items(message)],
            "store": False,
            "include": request.get("include", ["reasoning.encrypted_content"]) or None,
            # Here, unlike in Chat Completions, a function is strict unless it says otherwise.
            "tools": [{"strict": False, **_flat(tool)} for tool in request.get("tools") or ()]
            or None,
            "tool_choice": _flat(choice) if isinstance(choice, dict) else choice,
            "max_output_tokens": _limit(request),
            "reasoning": effort and {"effort": effort},
            "text": shape and {"format": _flat(shape)},
        }
    )


def _limit(request: Json) -> int | None:
    limit = request.get("max_completion_tokens") or request.get("max_tokens")
    return max(limit, _FEWEST_OUTPUT_TOKENS) if limit else None


def _flat(tagged: Json) -> Json:
    """Chat Completions nests an object's fields under its type's name; Responses does not."""
    return {"type": tagged["type"], **tagged.get(tagged["type"], {})}


def _items(message: Json) -> Iterator[Json]:
    role, content = message["role"], message.get("content")
    if role != "user" and not isinstance(content, str):
        content = "".join(part.get("text", "") for part in content_parts(content))
    if role == "tool":
        call_id = message["tool_call_id"]
        yield {"type": "function_call_output", "call_id": call_id, "output": content}
        return
    for detail in message.get("reasoning_details") or ():
        if detail.get("type") == _ITEM:
            yield detail["item"]
    if content:
        parts = content if isinstance(content, str) else [_part(part) for part in content]
        phase = message.get("phase")
        yield {"role": role, "content": parts, **({"phase": phase} if phase in _PHASES else {})}
    for call in message.get("tool_calls") or ():
        name, arguments = call["function"]["name"], call["function"]["arguments"]
        yield {"type": "function_call", "call_id": call["id"], "name": name, "arguments": arguments}


def _part(part: Json) -> Json:
    if part["type"] == "text":
        return {"type": "input_text", "text": part["text"]}
    if part["type"] == "image_url":
        url, detail = part["image_url"]["url"], part["image_url"].get("detail", "auto")
        return {"type": "input_image", "image_url": url, "detail": detail}
    return {**_flat(part), "type": f"input_{part['type'].removeprefix('input_')}"}


class Translator:
    """Turns one response, streamed or whole, into Chat Completions chunks or one completion."""

    def __init__(self, request: Json) -> None:
        self._wants_usage = (request.get("stream_options") or {}).get("include_usage")
        self._request = request
        self._is_stream_wanted = request.get("stream")
        self._head: Json = {"object": "chat.completion.chunk"}
        self._calls: dict[object, int] = {}  # From the place in the output to the call's index.
        self._streamed: set[object] = set()
        self._phased: set[object] = set()
        self._any_item_done = False
        self._thoughts = itertools.count()

    def __call__(self, event: Json) -> list[Json]:
        place = event.get("output_index")
        if place is None:  # llama.cpp does not number its items.
            place = event.get("item_id") or event.get("item", {}).get("id")
        match event.get("type"):
            case "response.output_text.delta" | "response.refusal.delta":
                self._streamed.add(place)
                return [self._chunk({"content": event["delta"]})]
            case "response.reasoning_text.delta" | "response.reasoning_summary_text.delta":
                return [self._chunk({"reasoning": event["delta"]})]
            case "response.function_call_arguments.delta" if place in self._calls:
                self._streamed.add(place)
                return [self._arguments(place, event["delta"])]
            case "response.created":
                self._head |= _identity(event["response"])
                return [self._chunk({"role": "assistant", "content": ""})]
            case "response.output_item.added" if event["item"]["type"] == "function_call":
                return [self._start_call(place, event["item"])]
            case "response.output_item.added":
                return list(self._phase(place, event["item"]))
            case "response.output_item.done":
                self._any_item_done = True
                return list(self._rest_of_item(place, event["item"]))
            case "response.completed" | "response.incomplete":
                return list(self._finish(event["response"]))
            case "response.failed":
                return [{"error": event["response"].get("error") or "no reason was given"}]
            case "error":
                return [{"error": event.get("error") or event}]
        raise_if_error(event)
        if "output" in event and self._is_stream_wanted and _has_phases(event):
            return list(self._finish(event))
        return [_completion(event, self._request)] if "output" in event else []

    def _finish(self, response: Json) -> Iterator[Json]:
        if not self._any_item_done:
            for place, item in enumerate(response.get("output") or ()):
                yield from self._rest_of_item(place, item)
        yield self._chunk({}, _finish_reason(response, self._request, bool(self._calls)))
        if self._wants_usage:
            yield {**self._head, "choices": [], "usage": _usage(response)}

    def _rest_of_item(self, place: object, item: Json) -> Iterator[Json]:
        """Whatever of a finished item has not come as deltas."""
        if place not in self._streamed:
            yield from self._phase(place, item)
        if item["type"] == "function_call":
            if place not in self._calls:
                yield self._start_call(place, item)
            if place not in self._streamed:
                yield self._arguments(place, item.get("arguments", ""))
        elif place not in self._streamed and (text := _text(item)):
            yield self._chunk({"content": text})
        elif details := _details([item]):
            # SDKs merge the lists of deltas by index.
            yield self._chunk(
                {"reasoning_details": [{**details[0], "index": next(self._thoughts)}]}
            )

    def _phase(self, place: object, item: Json) -> Iterator[Json]:
        """Opens a message that says whether it is commentary or the answer."""
        if item.get("phase") and place not in self._phased:
            self._phased.add(place)
            yield self._chunk({"phase": item["phase"]})

    def _start_call(self, place: object, item: Json) -> Json:
        index = self._calls[place] = len(self._calls)
        return self._chunk({"tool_calls": [{"index": index, **_call({**item, "arguments": ""})}]})

    def _arguments(self, place: object, piece: str) -> Json:
        call = {"index": self._calls[place], "function": {"arguments": piece}}
        return self._chunk({"tool_calls": [call]})

    def _chunk(self, delta: Json, reason: str | None = None) -> Json:
        return {**self._head, "choices": [{"index": 0, "delta": delta, "finish_reason": reason}]}


def _completion(response: Json, request: Json) -> Json:
    output = response["output"]
    calls = [_call(item) for item in output if item["type"] == "function_call"]
    message = {
        "role": "assistant",
        "content": "\n\n".join(filter(None, map(_text, output))) or None,
        **without_none(
            {"tool_calls": calls or None, "reasoning_details": _details(output) or None}
        ),
    }
    reason = _finish_reason(response, request, bool(calls))
    return {
        **_identity(response),
        "object": "chat.completion",
        "choices": [{"index": 0, "message": message, "finish_reason": reason}],
        "usage": _usage(response),
    }


def _has_phases(response: Json) -> bool:
    return any(item.get("phase") for item in response["output"])


def _identity(response: Json) -> Json:
    created = int(response.get("created_at") or 0)
    return {"id": response.get("id"), "created": created, "model": response.get("model")}


def _text(item: Json) -> str:
    parts = (item.get("content") or ()) if item["type"] == "message" else ()
    return "".join(part.get("text") or part.get("refusal") or "" for part in parts)


def _call(item: Json) -> Json:
    function = {"name": item["name"], "arguments": item["arguments"]}
    return {"id": item.get("call_id"), "type": "function", "function": function}


def _details(items: list[Json]) -> list[Json]:
    """An item that holds only an id is left out: the backend has not stored what it names."""
    kept = ("type", "id", "summary", "content", "encrypted_content")
    return [
        {"type": _ITEM, "item": without_none({name: item.get(name) for name in kept})}
        for item in items
        if item["type"] == "reasoning" and (item.get("encrypted_content") or item.get("content"))
    ]


def _finish_reason(response: Json, request: Json, called: bool) -> str:
    if details := response.get("incomplete_details"):
        return "content_filter" if details.get("reason") == "content_filter" else "length"
    if called:
        return "tool_calls"
    # Ollama calls a response completed even when the limit ended it.
    written, limit = (response.get("usage") or {}).get("output_tokens") or 0, _limit(request)
    return "length" if limit and written >= limit else "stop"


def _usage(response: Json) -> Json | None:
    if not (usage := response.get("usage")):
        return None
    return {
        "prompt_tokens": usage.get("input_tokens"),
        "completion_tokens": usage.get("output_tokens"),
        "total_tokens": usage.get("total_tokens"),
        "prompt_tokens_details": usage.get("input_tokens_details"),
        "completion_tokens_details": usage.get("output_tokens_details"),
    }
