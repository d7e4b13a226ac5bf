"""The legacy text completions. A Responses backend has none, so there they are one-turn chats."""

from threadwell.llm.protocols import responses
from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json


def encode(request: Json) -> Json:
    prompt = request["prompt"]
    if isinstance(prompt, list) and len(prompt) == 1:
        prompt = prompt[0]
    if not isinstance(prompt, str):
        raise Fault(Kind.REFUSED, "it takes one prompt, as text", param="prompt")
    return responses.encode({**request, "messages": [{"role": "user", "content": prompt}]})


class Translator:
    def __init__(self, request: Json) -> None:
        self._to_chat = responses.Translator(request)

    def __call__(self, event: Json) -> list[Json]:
        return [chunk if "error" in chunk else _as_text(chunk) for chunk in self._to_chat(event)]


def _as_text(chunk: Json) -> Json:
    choices = [
        {
            "index": choice["index"],
            "text": (choice.get("message") or choice["delta"]).get("content") or "",
            "logprobs": None,
            "finish_reason": choice["finish_reason"],
        }
        for choice in chunk["choices"]
    ]
    return {**chunk, "object": "text_completion", "choices": choices}
