"""Parts a model's text into answer, thoughts and calls, as it streams.

Text is held back only while it could be the start of markup. Nothing in code is markup.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import regex

from threadwell.llm.markup import tags
from threadwell.llm.markup.bare_calls import bare_calls
from threadwell.llm.markup.call_values import WrittenCall
from threadwell.llm.markup.marked_calls import CLOSING, LEFTOVER, SURE_OPENING, marked_calls
from threadwell.llm.markup.offer import Offer
from threadwell.llm.markup.shown_text import ShownText
from threadwell.llm.markup.source import Pattern, Reading, Source
from threadwell.llm.reply import NextMessage, Retracted, Text, Thought

Found = Text | Thought | WrittenCall | Retracted | NextMessage

_MARKUP = re.compile(r"[<\[{]")
_TAG = re.compile("[<\\[\u25c1]")
_LETTER_A = re.compile("a")
_MOST_IN_VAIN = 200_000  # Text full of false starts would otherwise cost the square of its length.
_NOTHING = re.compile("(?!)")


@dataclass(frozen=True, slots=True)
class Expected:
    """What the prompt says about the markup that its reply may hold."""

    offer: Offer = field(default_factory=Offer)  # With no tools, nothing is a call.
    bare_calls: bool = True
    bare_channels: bool = False
    starts_in_thought: bool = False  # The template has opened a thought.
    is_quoted: Callable[[str], bool] = lambda tag: False  # Whether the prompt holds this tag.


class MarkupReader:
    def __init__(self, expected: Expected, found: Callable[[Found], None]) -> None:
        self._expected = expected
        self._offer = expected.offer
        self._found = found
        self._source = Source()
        self._shown = ShownText()
        self._has_called = self._has_thought = self._has_channels = False
        self._end_of_answer: Pattern | None = None
        self._reading = self._read()

    def add(self, piece: str) -> None:
        self._source.text += piece
        next(self._reading, None)

    def finish(self) -> None:
        self._source.has_ended = True
        next(self._reading, None)

    def _read(self) -> Reading[None]:
        source = self._source
        if self._expected.bare_channels and (yield from source.sees(tags.BARE_ANALYSIS)):
            yield from self._bare_channels()
        yield from self._opening(keeps_space=True)
        while (yield from source.skip_to(_MARKUP, self._show)):
            if (yield from self._markup()):
                yield from self._opening(keeps_space=False)
            else:
                self._show(source.step())

    def _opening(self, *, keeps_space: bool) -> Reading[None]:
        """Passes the thoughts and markup that stand before any text, and the space around them."""
        source = self._source
        while True:
            start = source.position
            if self._shown.pieces or not (yield from source.skip_space()):
                return
            if not (yield from self._first_of(self._opened_thought, self._markup, self._preamble)):
                source.go_back(start if keeps_space else source.position)
                return
            keeps_space = False

    def _first_of(self, *readers: Callable[[], Reading[bool]]) -> Reading[bool]:
        source, start = self._source, self._source.position
        for read in readers:
            if (yield from read()):
                return True
            source.go_back(start)
        return False

    def _markup(self) -> Reading[bool]:
        if not self._shown.is_in_code:
            return self._first_of(
                self._channel, self._lone_ending, self._late_thought, self._calls, self._stray_tag
            )
        # A thought may end before a code block in it does.
        may_end = self._is_in_thought and self._shown.is_at_line_start
        return self._first_of(self._lone_ending) if may_end else self._first_of()

    @property
    def _is_in_thought(self) -> bool:
        return self._expected.starts_in_thought and not self._has_thought

    def _preamble(self) -> Reading[bool]:
        """What a model writes ahead of its answer that belongs to its template."""
        source = self._source
        if turn := (yield from source.take(tags.OWN_TURN)):
            return not self._expected.is_quoted(turn[0].partition(">")[0])
        if not (self._has_thought and (element := (yield from source.take(tags.ANSWER_ELEMENT)))):
            return False
        if self._expected.is_quoted(element[0]) or (yield from source.skip_space()) == "<":
            return False  # The answer is XML.
        self._end_of_answer = regex.compile(rf"</{element[1]}>\s*\Z")
        return True

    def _opened_thought(self) -> Reading[bool]:
        if not (tag := (yield from self._source.take(tags.THOUGHT))):
            return False
        if tag[0] in tags.COMMON_THOUGHTS and self._expected.is_quoted(tag[0]):
            return False
        yield from self._thought(regex.compile(regex.escape(tags.THOUGHTS[tag[0]])))
        return True

    def _late_thought(self) -> Reading[bool]:
        """One that follows some text counts only if it opens a line, and is closed."""
        source = self._source
        if self._is_in_thought or not self._shown.is_at_line_start or self._has_given_up:
            return False
        if not (tag := (yield from source.take(tags.THINK))) or self._expected.is_quoted(tag[0]):
            return False
        thought = yield from source.until(tags.END_OF_THINK)
        if not (yield from source.take(tags.END_OF_THINK)):
            return False
        self._has_thought = True
        self._think(thought)
        return True

    @property
    def _has_given_up(self) -> bool:
        return self._source.read_in_vain > _MOST_IN_VAIN

    def _thought(self, ending: Pattern) -> Reading[None]:
        source, self._has_thought = self._source, True
        while (yield from source.skip_to(_TAG, self._think)):
            start = source.position
            if end := (yield from source.take(ending)):
                if tags.HEADER.match(end[0]):
                    source.go_back(start)
                return
            self._think(source.step())

    def _channel(self) -> Reading[bool]:
        if not (header := (yield from self._source.take(tags.HEADER))):
            return False
        self._has_channels = True
        if self._shown.pieces:
            self._shown = ShownText()
            self._found(NextMessage())
        if (recipient := tags.RECIPIENT.search(header[0])) and recipient[1] != "assistant":
            arguments = yield from self._source.until(tags.END_OF_MESSAGE)
            self._call([WrittenCall(recipient[1], arguments)])
        elif "analysis" in header[0]:
            yield from self._thought(tags.END_OF_ANALYSIS)
        return True

    def _bare_channels(self) -> Reading[None]:
        source = self._source
        source.position += len("analysis")
        while (yield from source.skip_to(_LETTER_A, self._think)):
            if header := (yield from source.take(tags.BARE_HEADER)):
                if name := header["recipient"]:
                    self._call([WrittenCall(name, (yield from source.until(tags.END_OF_MESSAGE)))])
                return
            self._think(source.step())

    def _lone_ending(self) -> Reading[bool]:
        """The end of a thought that the template began. All before it was that thought."""
        if not (ending := (yield from self._source.take(tags.LONE_ENDING))):
            return False
        text = self._shown.text
        if text and not (yield from self._ends_a_thought(ending[0], text)):
            return False
        self._shown, self._has_thought, self._has_called = ShownText(), True, False
        self._found(Retracted(text))
        return True

    def _ends_a_thought(self, tag: str, text: str) -> Reading[bool]:
        """Rather than being spoken of."""
        is_known = self._is_in_thought
        if self._has_thought or (
            not is_known and (tags.LONE_ENDINGS[tag] in text or self._expected.is_quoted(tag))
        ):
            return False
        answer = tags.ANSWER_SOON if is_known else tags.ANSWER_AT_ONCE
        return not self._shown.is_in_sentence or (yield from self._source.sees(answer))

    def _calls(self) -> Reading[bool]:
        source, start = self._source, self._source.position
        if not self._offer.names or self._has_given_up:
            return False
        is_sure = not self._shown.is_in_sentence and (yield from source.sees(SURE_OPENING))
        calls = yield from marked_calls(source, self._offer, is_sure=is_sure)
        # A wrong call in a model's own tags is no answer either. It goes back to the model.
        if not (is_sure or all(self._offer.name_of(call.name) for call in calls)):
            return False
        if not calls and self._expected.bare_calls and self._shown.is_between_sentences:
            source.go_back(start)
            calls = yield from self._bare_calls()
        self._call(calls)
        return bool(calls)

    def _bare_calls(self) -> Reading[list[WrittenCall]]:
        """They must open or end the reply. Between two paragraphs they are an example."""
        source = self._source
        calls: list[WrittenCall] = []
        end, is_last, ends_line = source.position, False, False
        may_open = not self._shown.pieces and (yield from source.peek()) in ("{", "[")
        while not is_last and (more := (yield from bare_calls(source, self._offer))):
            calls, end = calls + more, source.position
            following = yield from source.skip_space()
            is_last = not following or (following in "<[" and (yield from self._sees_a_tag()))
            ends_line = "\n" in source.since(end) or following.isupper()
        source.go_back(end)
        return calls if calls and (is_last or (may_open and ends_line)) else []

    def _sees_a_tag(self) -> Reading[bool]:
        for tag in (CLOSING, tags.END_OF_TURN, tags.RESULT):
            if (yield from self._source.sees(tag)):
                return True
        return False

    def _stray_tag(self) -> Reading[bool]:
        source = self._source
        if self._has_called and (yield from source.take(tags.RESULT)):
            yield from source.skip_to(_NOTHING, lambda _: None)
            return True
        if self._has_called and (yield from source.take(CLOSING)):
            return True
        if self._end_of_answer and (yield from source.take(self._end_of_answer)):
            return True
        may_be_left = self._offer.names and self._shown.is_at_line_start
        if may_be_left and (yield from source.take(LEFTOVER)):
            return not (self._expected.is_quoted("tool_call>") or "<tool_call" in self._shown.text)
        if tag := (yield from source.take(tags.AROUND_AN_ANSWER)):
            return not self._expected.is_quoted(tag[0])
        return (yield from self._end_of_turn())

    def _end_of_turn(self) -> Reading[bool]:
        """A model that its server fails to stop there goes on to write the next turn."""
        source = self._source
        if not (tag := (yield from source.take(tags.END_OF_TURN))):
            return False
        if tag[0] == "</s>" and "<s>" in self._shown.text:
            return False  # HTML.
        if self._has_channels:
            return True
        if self._shown.is_in_sentence:
            return False
        if not (yield from source.skip_space()):
            return True
        turn = yield from source.take(tags.START_OF_TURN)
        if not turn or turn[0] in self._shown.text or self._expected.is_quoted(turn[0]):
            return False
        yield from source.skip_to(_NOTHING, lambda _: None)
        return True

    def _call(self, calls: list[WrittenCall]) -> None:
        for call in calls:
            self._has_called, self._shown = True, ShownText()
            self._found(call)

    def _show(self, text: str) -> None:
        if text:
            self._shown.pieces.append(text)
            self._found(Text(text))

    def _think(self, text: str) -> None:
        if text:
            self._found(Thought(text))
