"""Turns Chat Completions chunks, in any backend's dialect, into reply events."""

from typing import Any

from threadwell.llm.prompt import BackendState
from threadwell.llm.protocols.call_deltas import CallAssembler, PartialCall
from threadwell.llm.protocols.faults import Fault, Kind, raise_if_error
from threadwell.llm.protocols.finish_reasons import Ending, ending_of
from threadwell.llm.protocols.fragments import Fragments
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.protocols.reply_text import Asked, ReplyText
from threadwell.llm.protocols.reply_usage import usage_of
from threadwell.llm.reply import Finished, NextMessage, Reasoned, ReplyEvent
from threadwell.records.provenance import AppliedRepair
from threadwell.text import storable_json

_OF_CALLS = ("tool_calls", "tool_call", "tool_use", "function_call")


class Decoder:
    """Decodes one reply. `origin` marks its state, so that no other model is ever sent it."""

    def __init__(self, origin: str, asked: Asked | None = None) -> None:
        asked = asked or Asked()
        self.events: list[ReplyEvent] = []  # The reader takes them out.
        self.finish_reason: str | None = None
        self.usage: Json | None = None
        self.reasoning: list[str] = []
        self._origin = origin
        self._has_tools = bool(asked.offer.names)
        self._tells_reasoned = self._has_tools and asked.thoughts
        self._answered = False
        self._ending: Ending = "stop"
        self._fragments, self._thought_fragments = Fragments(), Fragments()
        self._content: list[str] = []
        self._calls = CallAssembler(self.events, asked.offer, only_one=asked.one_call)
        self._text = ReplyText(asked, self.events, self._calls)
        self._reasoning_field: str | None = None
        self._details: list[Json] = []
        self._extra_content: Json | None = None
        self._phase: str | None = None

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
            self._ending = ending_of(reason)
            self.finish_reason = reason.lower()

    def finish(self, request: Json) -> None:
        if not self._answered:
            raise Fault(Kind.MALFORMED, "it has no choices")
        cut_short = self._ending != "stop"
        self._text.add(self._fragments.finish())
        self._text.finish(cut_short=cut_short)
        self._calls.finish(cut_short=cut_short)
        calls = self._calls.announced
        if self._has_tools and self.finish_reason in _OF_CALLS and not calls:
            raise Fault(Kind.BAD_CALL, "it ended the reply for a call, and sent none")
        written = [self._content, self.reasoning, [[call.name, call.arguments] for call in calls]]
        repairs = self._text.repairs + ["a tool's name mended"] * self._calls.has_mended_a_name
        self.events.append(
            Finished(
                self._ending,
                usage_of(self.usage, request, written),
                self._state(),
                [self._call_state(call) for call in calls],
                [AppliedRepair(name=name, weakens=False) for name in dict.fromkeys(repairs)],
            )
        )

    def _read(self, delta: Json) -> None:
        content = delta.get("content")
        if is_more := len(delta) > 1 or not content:  # Nearly every chunk holds text alone.
            self._read_before_text(delta)
        if isinstance(content, list):
            content = self._text_of_parts(content)
        if content := content or delta.get("refusal"):
            if self.reasoning and self._tells_reasoned and not self._content:
                self.events.append(Reasoned(self._state(expects_calls=True)))
            self._content.append(content)
            self._text.add(self._fragments.add(content))
        if is_more:
            for call in delta.get("tool_calls") or ():
                self._calls.add(call)
            if function := delta.get("function_call"):
                self._calls.add({"function": function})

    def _read_before_text(self, delta: Json) -> None:
        if isinstance(phase := delta.get("phase"), str):
            if self._phase and self._content:
                self._text.end_message(NextMessage(self._state()))
                self._details = []
            self._phase = phase
        for name in ("reasoning_content", "reasoning"):
            if isinstance(thought := delta.get(name), str) and thought:
                self._think(thought)
                self._reasoning_field = name
                break
        for detail in delta.get("reasoning_details") or ():
            self._add_detail(detail)
        self._extra_content = delta.get("extra_content") or self._extra_content

    def _think(self, thought: str) -> None:
        self.reasoning.append(thought)
        if text := self._thought_fragments.add(thought):
            self._text.think(text)

    def _text_of_parts(self, parts: list[Any]) -> str:
        for part in parts:
            if part.get("type") == "thinking":
                thought = part.get("thinking") or ""
                self._think(thought if isinstance(thought, str) else _joined(thought))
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

    def _state(self, *, expects_calls: bool = False) -> BackendState | None:
        fields: Json = {"reasoning_details": self._details, "extra_content": self._extra_content}
        fields["phase"] = self._phase
        # Unsigned reasoning is bulky, and is wanted back only beside the calls that it led to.
        if self._reasoning_field and (expects_calls or self._calls.announced) and not self._details:
            fields[self._reasoning_field] = "".join(self.reasoning)
        return self._marked(fields)

    def _call_state(self, call: PartialCall) -> BackendState | None:
        return self._marked({"id": call.id, "extra_content": call.extra_content})

    def _marked(self, fields: Json) -> BackendState | None:
        kept = {name: value for name, value in fields.items() if value}
        return {"origin": self._origin, "fields": storable_json(kept)} if kept else None


def _joined(parts: list[Json]) -> str:
    return "".join(part["text"] for part in parts if part.get("type") == "text")
