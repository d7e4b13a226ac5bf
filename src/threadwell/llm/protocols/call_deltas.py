"""Assembles tool calls from deltas whose index and id may be missing, repeated or shifted."""

import json
from contextlib import suppress
from dataclasses import dataclass, field

from threadwell.llm.markup.call_values import WrittenCall
from threadwell.llm.markup.loose_json import value_of
from threadwell.llm.markup.offer import Offer
from threadwell.llm.protocols.fragments import Fragments
from threadwell.llm.protocols.payloads import Json, is_json_object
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
    def __init__(self, events: list[ReplyEvent], offer: Offer, *, only_one: bool) -> None:
        self.announced: list[PartialCall] = []
        self.has_mended_a_name = False
        self._offer = offer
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

        if name and (begun := self._with_half_a_name(index, name)):
            name = begun.name = begun.name + name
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
        if call.name and (call.pieces or not self._offer.may_go_on(call.name)):
            self._announce(call)

    def add_written(self, written: WrittenCall) -> bool:
        """Says whether it is new: some servers send a call, and leave its text in as well."""
        name = self._offer.name_of(written.name)
        for call in self._calls:
            with suppress(ValueError):
                is_same = call.id and self._offer.name_of(call.name) == name
                if is_same and value_of(call.arguments) == value_of(written.arguments):
                    return False
        self._calls.append(call := PartialCall(name=storable(written.name)))
        self._append(call, written.arguments)
        self._announce(call)
        return True

    def finish(self, *, cut_short: bool) -> None:
        for call in self._calls:
            self._append(call, call.fragments.finish())
            if not call.arguments.strip() and not cut_short:
                self._append(call, "{}")
            if call.name or call.arguments != "{}":
                self._announce(call)

    def _with_half_a_name(self, index: object, more: str) -> PartialCall | None:
        call = self._by_index.get(index)
        is_waiting = call and call.name and call.number is None and not call.pieces
        return call if call and is_waiting and self._offer.begins_a_name(call.name + more) else None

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
        name = self._offer.name_of(call.name) or call.name
        self.has_mended_a_name |= name != call.name
        call.number = len(self.announced)
        self.announced.append(call)
        self._events.append(CallStarted(call.number, name))
        if call.pieces:
            self._events.append(CallArguments(call.number, call.arguments))


def _starts_anew(call: PartialCall, piece: str) -> bool:
    return piece.lstrip().startswith("{") and is_json_object(call.arguments)
