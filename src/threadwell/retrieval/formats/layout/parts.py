"""What stands on a page. Its text runs along x, and y grows down the page."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from threadwell.retrieval.formats.layout.bidi import is_right_to_left

Span = tuple[float, float]

_FIGURE = re.compile(r"[^\w]*(?:[A-Z]{3} )?\d[\d\W]*(?:[A-Za-z]{1,3})?")


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def area(self) -> float:
        return max(0, self.right - self.left) * max(0, self.bottom - self.top)

    def holds(self, x: float, y: float) -> bool:
        return self.left <= x <= self.right and self.top <= y <= self.bottom

    def joined(self, other: "Box") -> "Box":
        return Box(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    def shared(self, other: "Box") -> "Box":
        return Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def grown(self, by: float) -> "Box":
        return Box(self.left - by, self.top - by, self.right + by, self.bottom + by)


@dataclass(slots=True)
class Word:
    """A word, or a piece of one."""

    text: str  # From left to right, even in a script that is read from the right.
    left: float
    right: float
    baseline: float
    size: float
    order: int  # In which the page drew it.
    spaced: bool = True  # Whether a space is known to stand before it, however narrow the gap.

    @property
    def centre(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, self.baseline - self.size / 3


@dataclass(slots=True)
class Grid:
    columns: list[Span]
    rows: list[list[str]]

    def in_reading_order(self) -> "Grid":
        if not is_right_to_left("".join(map("".join, self.rows))):
            return self
        return Grid(self.columns[::-1], [row[::-1] for row in self.rows])


Block = str | Grid


@dataclass(slots=True)
class Phrase:
    """Words on one line with no wide gap between them; or an inset, which is already read."""

    words: list[Word]
    left: float
    right: float
    baseline: float
    size: float
    order: int
    inset: list[Block] | None = None
    stack: list["Line"] | None = None  # All the lines of a cell that wraps, if this is the first.

    @classmethod
    def of(cls, words: list[Word]) -> "Phrase":
        main = max(words, key=lambda word: word.right - word.left)
        right = max(word.right for word in words)
        return cls(words, words[0].left, right, main.baseline, main.size, main.order)

    @classmethod
    def around(cls, inset: list[Block], box: Box, order: int) -> "Phrase":
        return cls([], box.left, box.right, box.top + 1, 1, order, inset)


Line = list[Phrase]  # From left to right.


def is_figure(text: str) -> bool:
    """An amount, a date or the like, which never wraps within its cell."""
    return _FIGURE.fullmatch(text) is not None
