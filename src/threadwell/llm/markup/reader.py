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
from threadwell.llm.markup.marked_calls import CLOSING, SURE_OPENING, marked_calls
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
    is_quoted: Callable[[str], bool] = lambda tag: False  # Whether the prompt holds this tag.


class MarkupReader:
    def __init__(self, expected: Expected, found: Callable[[Found], None]) -> None:
        self._expected = expected
        self._offer = expected.offer
        self._found = found
        self._source = Source()
        self._shown = ShownText()
        self._has_called = self._has_thought = self._has_channels = False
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
            if self._shown.is_in_code or not (yield from self._markup()):
                self._show(source.step())
            else:
                yield from self._opening(keeps_space=False)

    def _opening(self, *, keeps_space: bool) -> Reading[None]:
        """Passes the thoughts and markup that stand before any text, and the space around them."""
        source = self._source
        while True:
            start = source.position
            if self._shown.pieces or not (yield from source.skip_space()):
                return
            if thought := (yield from source.take(tags.THOUGHT)):
                yield from self._thought(regex.compile(regex.escape(tags.THOUGHTS[thought[0]])))
            elif not (yield from self._markup()):
                source.go_back(start if keeps_space else source.position)
                return
            keeps_space = False

    def _markup(self) -> Reading[bool]:
        source, start = self._source, self._source.position
        for read in (self._channel, self._lone_ending, self._calls, self._stray_tag):
            if (yield from read()):
                return True
            source.go_back(start)
        return False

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
        text = "".join(self._shown.pieces)
        is_spoken_of = self._shown.is_in_sentence or tags.LONE_ENDINGS[ending[0]] in text
        if text and (self._has_thought or is_spoken_of or self._expected.is_quoted(ending[0])):
            return False
        self._shown, self._has_thought, self._has_called = ShownText(), True, False
        self._found(Retracted(text))
        return True

    def _calls(self) -> Reading[bool]:
        source, start = self._source, self._source.position
        if not self._offer.names or source.read_in_vain > _MOST_IN_VAIN:
            return False
        is_sure = not self._shown.is_in_sentence and (yield from source.sees(SURE_OPENING))
        calls = yield from marked_calls(source, self._offer)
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
            ends_line = "\n" in source.since(end)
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
        if tag := (yield from source.take(tags.AROUND_AN_ANSWER)):
            return not self._expected.is_quoted(tag[0])
        if not (yield from source.take(tags.END_OF_TURN)):
            return False
        if self._has_channels:
            return True
        return not (self._shown.is_in_sentence or (yield from source.skip_space()))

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
