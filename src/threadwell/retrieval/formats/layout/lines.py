"""Gathers words into lines, and writes a line out."""

import re
from collections.abc import Iterable
from itertools import pairwise
from operator import attrgetter
from statistics import median
from typing import TypeVar

from threadwell.retrieval.formats.layout import bidi
from threadwell.retrieval.formats.layout.parts import Line, Phrase, Word

# In font sizes.
SPACE = 0.17
_SAME_BASELINE = 0.4

_LEADER = re.compile(r" ?\.{6,} ?")
_Placed = TypeVar("_Placed", Word, Phrase)


def lines_of(parts: Iterable[_Placed]) -> list[list[_Placed]]:
    lines: list[list[_Placed]] = []
    for part in sorted(parts, key=attrgetter("baseline")):
        first = lines[-1][0] if lines else None
        if first and part.baseline - first.baseline <= _SAME_BASELINE * min(part.size, first.size):
            lines[-1].append(part)
        else:
            lines.append([part])
    return [sorted(line, key=attrgetter("left")) for line in lines]


def text_of(words: list[Word], from_right: bool) -> str:
    tracking = _tracking(words)
    pieces = [words[0].text]
    for before, word in pairwise(words):
        gap = word.left - before.right - tracking
        if (word.spaced and not tracking) or gap > SPACE * max(word.size, before.size):
            pieces.append(" ")
        pieces.append(word.text)
    return bidi.reordered(_LEADER.sub(" … ", "".join(pieces)), from_right)


def words_in(line: Line) -> list[Word]:
    return [word for phrase in line for word in phrase.words]


def step_between(above: Line, below: Line) -> float:
    """From the last baseline of one to the first of the other, in font sizes."""
    last = max((phrase.stack[-1][0] if phrase.stack else phrase).baseline for phrase in above)
    return (min(phrase.baseline for phrase in below) - last) / max(above[0].size, below[0].size)


def _tracking(words: list[Word]) -> float:
    """The room between the letters of a  H E A D I N G  that is spaced out."""
    letters = sum(len(word.text) == 1 and word.text.isupper() for word in words)
    if letters < max(5, 0.75 * len(words)):
        return 0
    usual = median(after.left - before.right for before, after in pairwise(words))
    return usual if usual < 0.5 * words[0].size else 0
