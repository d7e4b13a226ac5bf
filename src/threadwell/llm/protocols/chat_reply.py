"""Turns Chat Completions chunks, in any backend's dialect, into reply events."""

from typing import Any, Literal

from threadwell.llm.prompt import BackendState
from threadwell.llm.protocols.call_deltas import CallAssembler, PartialCall
from threadwell.llm.protocols.faults import Fault, Kind, raise_if_error
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.forced_calls import call_in
from threadwell.llm.repairs.hidden_thoughts import Fragments, VisibleText
from threadwell.llm.reply import Finished, ReplyEvent, Text
from threadwell.records.usage import Usage
from threadwell.text import storable_json

_REASONS: dict[str | None, Literal["length", "content_filter"]] = {
    "length": "length",
    "max_tokens": "length",
    "model_length": "length",
    "content_filter": "content_filter",
    "safety": "content_filter",
}
_MOST_TOKENS = 10**8
_BYTES_PER_TOKEN = 4


class Decoder:
    """Decodes one reply. `origin` marks its state, so that no other model is ever sent it."""

    def __init__(
        self, origin: str, *, json: bool = False, one_call: bool = False, text_is_call: bool = False
    ) -> None:
        self.events: list[ReplyEvent] = []  # The reader takes them out.
        self.finish_reason: str | None = None
        self.usage: Json | None = None
        self.reasoning: list[str] = []
        self._origin = origin
        self._answered = False
        self._fragments = Fragments()
        self._visible = VisibleText(json=json or text_is_call)
        self._call_text: list[str] | None = [] if text_is_call else None
        self._content: list[str] = []
        self._calls = CallAssembler(self.events, only_one=one_call)
        self._reasoning_field: str | None = None
        self._details: list[Json] = []
        self._extra_content: Json | None = None

    def feed(self, chunk: Json) -> None:
        if usage := chunk.get("usage") or ("x_groq" in chunk and chunk["x_groq"].get("usage")):
            self.usage = usage
        raise_if_error(chunk)
        if not (choices := chunk.get("choices")):
            return
        self._answered = True
        choice = choices[0]
        if delta := choice.get("delta"):
            self._read(delta)
        elif message := choice.get("message"):
            calls = enumerate(message.get("tool_calls") or ())
            self._read({**message, "tool_calls": [{**call, "index": n} for n, call in calls]})
        if reason := choice.get("finish_reason"):
            raise_if_error(choice)
            if reason in ("error", "abort", "insufficient_system_resource"):
                raise Fault(Kind.BROKEN, f"it ended the reply with the reason '{reason}'")
            self.finish_reason = reason.lower()

    def finish(self, request: Json) -> None:
        if not self._answered:
            raise Fault(Kind.MALFORMED, "it has no choices")
        text = self._visible.add(self._fragments.finish()) + self._visible.finish()
        if self._call_text is not None:
            text = "".join(self._call_text) + text
            if call := call_in(text):
                self._calls.add(call)
            if call or text.lstrip().startswith("{"):  # Half a call is no answer either.
                text = ""
        if text:
            self.events.append(Text(text))
        reason = _REASONS.get(self.finish_reason)
        self._calls.finish(cut_short=reason is not None)
        call_states = [self._call_state(call) for call in self._calls.announced]
        self.events.append(
            Finished(reason or "stop", self._usage(request), self._state(), call_states)
        )

    def _read(self, delta: Json) -> None:
        content = delta.get("content")
        if isinstance(content, list):
            content = self._text_of_parts(content)
        if content := content or delta.get("refusal"):
            self._content.append(content)
            text = self._visible.add(self._fragments.add(content))
            if self._call_text is not None:
                self._call_text.append(text)
            elif text:
                self.events.append(Text(text))
            if len(delta) == 1:  # Nearly every chunk ends here.
                return
        for name in ("reasoning_content", "reasoning"):
            if isinstance(thought := delta.get(name), str) and thought:
                self.reasoning.append(thought)
                self._reasoning_field = name
                break
        for detail in delta.get("reasoning_details") or ():
            self._add_detail(detail)
        self._extra_content = delta.get("extra_content") or self._extra_content
        for call in delta.get("tool_calls") or ():
            self._calls.add(call)
        if function := delta.get("function_call"):
            self._calls.add({"function": function})

    def _text_of_parts(self, parts: list[Any]) -> str:
        for part in parts:
            if part.get("type") == "thinking":
                thought = part.get("thinking") or ""
                self.reasoning.append(thought if isinstance(thought, str) else _joined(thought))
        return _joined(parts)

    def _add_detail(self, detail: Json) -> None:
        """A signature covers a whole block, so the block's deltas are joined again."""
        last = self._details[-1] if self._details else {}
        continues = all(last.get(key) == detail.get(key) for key in ("type", "index"))
        if not continues or detail.get("type") not in ("reasoning.text", "reasoning.summary"):
            self._details.append(dict(detail))
            return
        for key, value in detail.items():
            if value:
                last[key] = (last.get(key) or "") + value if key in ("text", "summary") else value

    def _state(self) -> BackendState | None:
        fields: Json = {"reasoning_details": self._details, "extra_content": self._extra_content}
        # Unsigned reasoning is bulky, and is wanted back only beside the calls that it led to.
        if self._reasoning_field and self._calls.announced and not self._details:
            fields[self._reasoning_field] = "".join(self.reasoning)
        return self._marked(fields)

    def _call_state(self, call: PartialCall) -> BackendState | None:
        return self._marked({"id": call.id, "extra_content": call.extra_content})

    def _marked(self, fields: Json) -> BackendState | None:
        kept = {name: value for name, value in fields.items() if value}
        return {"origin": self._origin, "fields": storable_json(kept)} if kept else None

    def _usage(self, request: Json) -> Usage:
        prompt = _count(self.usage, "prompt_tokens")
        completion = _count(self.usage, "completion_tokens")
        if not prompt and not completion:
            calls = [[call.name, call.arguments] for call in self._calls.announced]
            return Usage(
                _estimate([request.get("messages"), request.get("tools")]),
                _estimate([self._content, self.reasoning, calls]),
            )
        return Usage(
            prompt,
            completion,
            _count(self.usage, "prompt_tokens_details", "cached_tokens"),
            _count(self.usage, "completion_tokens_details", "reasoning_tokens"),
        )


def _joined(parts: list[Json]) -> str:
    return "".join(part["text"] for part in parts if part.get("type") == "text")


def _count(value: Any, *path: str) -> int:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return int(value) if isinstance(value, int | float) and 0 < value < _MOST_TOKENS else 0


def _estimate(value: object) -> int:
    return -(-_text_bytes(value) // _BYTES_PER_TOKEN)


def _text_bytes(value: object) -> int:
    if isinstance(value, dict):
        value = [item for key, item in value.items() if key != "image_url"]
    if isinstance(value, list):
        return sum(map(_text_bytes, value))
    return len(value.encode(errors="replace")) if isinstance(value, str) else 0
