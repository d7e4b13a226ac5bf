"""Assembles tool calls from deltas whose index and id may be missing, repeated or shifted."""

import json
from dataclasses import dataclass, field

from threadwell.llm.protocols.payloads import Json, is_json_object
from threadwell.llm.repairs.hidden_thoughts import Fragments
from threadwell.llm.reply import CallArguments, CallStarted, ReplyEvent
from threadwell.text import storable


@dataclass(slots=True)
class PartialCall:
    id: str = ""
    name: str = ""
    extra_content: Json | None = None
    number: int | None = None  # Given when the call is announced, which waits for its name.
    named_again: bool = False  # Its name has come once more since its last fragment.
    pieces: list[str] = field(default_factory=list)
    fragments: Fragments = field(default_factory=Fragments)

    @property
    def arguments(self) -> str:
        return "".join(self.pieces)


class CallAssembler:
    def __init__(self, events: list[ReplyEvent], *, only_one: bool) -> None:
        self.announced: list[PartialCall] = []
        self._events = events
        self._only_one = only_one
        self._calls: list[PartialCall] = []
        self._by_index: dict[object, PartialCall] = {}

    def add(self, delta: Json) -> None:
        function = delta.get("function") or {}
        index, call_id = delta.get("index"), storable(str(delta.get("id") or ""))
        name = storable(function.get("name") or "")
        piece = function.get("arguments")
        if not isinstance(piece, str):
            piece = "" if piece is None else json.dumps(piece, ensure_ascii=False)

        call = self._named(index, call_id, name) if name else self._unnamed(index, call_id, piece)
        if call and (name or call.named_again) and _starts_anew(call, piece):
            if call.id and piece == call.arguments:
                return  # Some gateways end by repeating the whole call.
            name, call_id = name or call.name, call_id or call.id
            call = None
        if call is None:
            call = PartialCall()
            self._calls.append(call)
        if index is not None:
            self._by_index[index] = call
        call.named_again = not piece and bool(name or call.named_again) and bool(call.pieces)
        call.id = call.id or call_id
        call.name = call.name or name
        call.extra_content = delta.get("extra_content") or call.extra_content
        self._append(call, call.fragments.add(piece))
        if call.name:
            self._announce(call)

    def finish(self, *, cut_short: bool) -> None:
        for call in self._calls:
            self._append(call, call.fragments.finish())
            if not call.arguments.strip() and not cut_short:
                self._append(call, "{}")
            if call.name or call.arguments != "{}":
                self._announce(call)

    def _named(self, index: object, call_id: str, name: str) -> PartialCall | None:
        """The call that a delta with a name goes on with, if it starts none."""
        if index is not None and index not in self._by_index:
            twin = self._with_id(call_id)
            unfinished = twin and twin.pieces and not is_json_object(twin.arguments)
            return twin if twin and unfinished and twin.name == name else None
        call = self._by_index.get(index) or self._latest()
        if call and call_id and call.id and call_id != call.id:
            call = self._with_id(call_id)
        if call and call.name not in ("", name) and (call.pieces or not call.id):
            return None
        return call

    def _unnamed(self, index: object, call_id: str, piece: str) -> PartialCall | None:
        indexed = self._by_index.get(index)
        if indexed and indexed.id == call_id:
            return indexed
        if call := self._with_id(call_id) or indexed:
            return call
        # An id alone opens a call whose name follows. Anything else has lost or shifted its index.
        return None if call_id and not piece else self._latest()

    def _with_id(self, call_id: str) -> PartialCall | None:
        matches = (call for call in reversed(self._calls) if call.id == call_id)
        return next(matches, None) if call_id else None

    def _latest(self) -> PartialCall | None:
        return self._calls[-1] if self._calls else None

    def _append(self, call: PartialCall, piece: str) -> None:
        if piece:
            call.pieces.append(piece)
            if call.number is not None:
                self._events.append(CallArguments(call.number, piece))

    def _announce(self, call: PartialCall) -> None:
        if call.number is not None or (self._only_one and self.announced):
            return
        call.number = len(self.announced)
        self.announced.append(call)
        self._events.append(CallStarted(call.number, call.name))
        if call.pieces:
            self._events.append(CallArguments(call.number, call.arguments))


def _starts_anew(call: PartialCall, piece: str) -> bool:
    return piece.lstrip().startswith("{") and is_json_object(call.arguments)
