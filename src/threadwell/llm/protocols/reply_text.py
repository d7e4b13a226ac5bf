"""Turns the text of one reply into events: its answer, its thoughts and the calls written in it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from threadwell.llm.markup.call_values import WrittenCall
from threadwell.llm.markup.json_fence import JsonFence
from threadwell.llm.markup.offer import Offer
from threadwell.llm.markup.reader import Expected, Found, MarkupReader
from threadwell.llm.protocols.call_deltas import CallAssembler
from threadwell.llm.protocols.payloads import is_json_object
from threadwell.llm.repairs.forced_calls import call_in
from threadwell.llm.reply import NextMessage, ReplyEvent, Retracted, Text, Thought


@dataclass(frozen=True, slots=True)
class Asked:
    """What reading a reply must know of its request."""

    offer: Offer = field(default_factory=Offer)
    markup: Expected = field(default_factory=Expected)
    may_start_in_thought: bool = False  # So its text waits for the tag that would end one.
    on_lone_ending: Callable[[], None] = lambda: None
    on_no_thought: Callable[[], None] = lambda: None  # Its answer has waited in vain.
    json: bool = False
    one_call: bool = False
    text_is_call: bool = False  # The reply is held to a call's schema.
    thoughts: bool = False


class ReplyText:
    def __init__(self, asked: Asked, events: list[ReplyEvent], calls: CallAssembler) -> None:
        self.repairs: list[str] = []
        self._asked = asked
        self._events = events
        self._calls = calls
        self._reader = MarkupReader(asked.markup, self._on_found)
        self._fence = self._new_fence()
        self._thoughts: list[str] = []
        self._has_text = False
        self._may_be_thought = asked.may_start_in_thought
        # What follows a written call waits for the end, when the backend may send that call too.
        self._holds = self._may_be_thought or asked.text_is_call
        self._held: list[Text | WrittenCall | NextMessage] = []

    def add(self, piece: str) -> None:
        self._reader.add(piece)

    def think(self, text: str) -> None:
        self._thoughts.append(text)
        if self._asked.thoughts:
            self._events.append(Thought(text))
        if self._may_be_thought and not self._held:
            self._expect_no_thought()

    def end_message(self, boundary: NextMessage) -> None:
        self._reader.finish()
        self._on_found(boundary)
        self._reader = MarkupReader(self._asked.markup, self._on_found)

    def finish(self, *, cut_short: bool) -> None:
        self._reader.finish()
        if self._may_be_thought:
            self._end_open_thought(cut_short)
        if not (self._has_text or self._held or self._calls.announced or cut_short):
            self._read_json_in_thought()
        if self._asked.text_is_call:
            self._read_forced_call()
        for found in self._held:
            self._pass_on(found)
        if not (self._has_text or self._calls.announced or cut_short):
            self._read_calls_in_thought()
        if self._fence and self._fence.was_found:
            self.repairs.append("JSON out of its fence")

    def _expect_no_thought(self) -> None:
        self._may_be_thought, self._holds = False, self._asked.text_is_call

    def _on_found(self, found: Found) -> None:
        opens_json = self._asked.json and isinstance(found, Text) and found.text.startswith("{")
        if self._may_be_thought and opens_json and not self._held:
            self._expect_no_thought()  # A grammar has left no room for one.
        if isinstance(found, Thought):
            self.think(found.text)
        elif isinstance(found, Retracted):
            self._retract(found)
        elif self._holds or isinstance(found, WrittenCall):
            self._holds = True
            self._held.append(found)
        else:
            self._pass_on(found)

    def _pass_on(self, found: Text | WrittenCall | NextMessage) -> None:
        if isinstance(found, WrittenCall):
            if self._calls.add_written(found):
                self.repairs.append("a call read from text")
        elif isinstance(found, NextMessage):
            if self._has_text:
                self._events.append(found)
                self._has_text, self._fence = False, self._new_fence()
        elif text := self._fence.add(found.text) if self._fence else found.text:
            self._has_text = True
            self._events.append(Text(text) if self._fence else found)

    def _retract(self, retracted: Retracted) -> None:
        if self._has_text:
            self._events.append(retracted)
        if not self._thoughts:
            self._asked.on_lone_ending()
        self._may_be_thought = self._has_text = False
        self._held, self._holds, self._fence = [], self._asked.text_is_call, self._new_fence()
        if retracted.text:
            self.think(retracted.text)
            self.repairs.append("a thought with no opening tag")

    def _end_open_thought(self, cut_short: bool) -> None:
        """A call ends a thought as well. Text that came to no such end is taken for the answer."""
        calls = [each for each in self._held if isinstance(each, WrittenCall)]
        if not (cut_short or calls or self._calls.announced):
            self._asked.on_no_thought()
        elif self._asked.markup.starts_in_thought:
            self._held = [] if cut_short else [*calls]

    def _read_forced_call(self) -> None:
        text = "".join(each.text for each in self._held if isinstance(each, Text))
        text = JsonFence().add(text)
        if call := call_in(text):
            self._calls.add(call)
        if call or text.lstrip().startswith("{"):  # Half a call is no answer either.
            self._held = [each for each in self._held if not isinstance(each, Text)]

    def _read_json_in_thought(self) -> None:
        """A grammar keeps a model from ending the thought that its template opened."""
        thought = "".join(self._thoughts).strip()
        wants_json = self._asked.json or self._asked.text_is_call
        if wants_json and is_json_object(thought):
            self._thoughts = []
            self._reader = MarkupReader(self._asked.markup, self._on_found)
            self._reader.add(thought)
            self._reader.finish()
            self.repairs.append("JSON read from reasoning")

    def _read_calls_in_thought(self) -> None:
        """A model that never closes its thought has its call taken for reasoning by the server."""
        found: list[Found] = []
        reader = MarkupReader(self._asked.markup, found.append)
        reader.add("".join(self._thoughts))
        reader.finish()
        last: list[WrittenCall] = []
        for each in found:  # One that it went on to think about was only a draft.
            last = [*last, each] if isinstance(each, WrittenCall) else []
        for call in last:
            self._calls.add_written(call)
            self.repairs.append("a call read from reasoning")

    def _new_fence(self) -> JsonFence | None:
        return JsonFence() if self._asked.json else None
