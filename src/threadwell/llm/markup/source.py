"""Text that is still arriving, for parsers that read it as if it were whole.

A parser is a generator, which yields when it needs more. So it gives the same result wherever the
text is cut, and never starts again from the top.
"""

import re
from collections.abc import Callable, Generator
from typing import TypeVar

import regex

T = TypeVar("T")
Reading = Generator[None, None, T]
Pattern = regex.Pattern[str]
Match = regex.Match[str]

_NOT_SPACE = re.compile(r"\S")
_ANGLE = re.compile("<")


def any_of(*literals: str) -> str:
    return "(?:" + "|".join(map(re.escape, sorted(literals, key=len, reverse=True))) + ")"


class Source:
    def __init__(self) -> None:
        self.text = ""
        self.position = 0
        self.read_in_vain = 0  # Characters that a parser has given back.
        self.has_ended = False

    def forget(self) -> None:
        self.text, self.position = self.text[self.position :], 0

    def go_back(self, position: int) -> None:
        """As far as the last `forget`, at most."""
        self.read_in_vain += self.position - position
        self.position = position

    def since(self, start: int) -> str:
        return self.text[start : self.position]

    def peek(self) -> Reading[str]:
        """The next character, or nothing at the end."""
        while self.position == len(self.text) and not self.has_ended:
            yield
        return self.text[self.position : self.position + 1]

    def step(self) -> str:
        self.position += 1
        return self.text[self.position - 1]

    def take(self, pattern: Pattern) -> Reading[Match | None]:
        """Waits just as long as more text could change the outcome."""
        while not self.has_ended and pattern.fullmatch(self.text, self.position, partial=True):
            yield
        if match := pattern.match(self.text, self.position):
            self.position = match.end()
        return match

    def sees(self, pattern: Pattern) -> Reading[bool]:
        start = self.position
        match = yield from self.take(pattern)
        self.position = start
        return match is not None

    def skip_to(
        self, character: re.Pattern[str], passed: Callable[[str], None] | None = None
    ) -> Reading[str]:
        """Returns the character, or nothing at the end. What goes to `passed` is forgotten."""
        while True:
            start, found = self.position, character.search(self.text, self.position)
            self.position = found.start() if found else len(self.text)
            if passed:
                passed(self.since(start))
                self.forget()
            if found or self.has_ended:
                return found[0] if found else ""
            yield

    def skip_space(self) -> Reading[str]:
        return self.skip_to(_NOT_SPACE)

    def until(self, tag: Pattern) -> Reading[str]:
        """The text before a tag that starts with `<`, or all of it. The tag is left unread."""
        start = self.position
        while (yield from self.skip_to(_ANGLE)) and not (yield from self.sees(tag)):
            self.step()
        return self.since(start)
