"""Cuts lines into phrases at the gaps that are more than spaces."""

from collections import Counter
from dataclasses import replace
from itertools import groupby, pairwise
from operator import attrgetter

from threadwell.retrieval.formats.layout.bidi import RIGHT_TO_LEFT
from threadwell.retrieval.formats.layout.lines import SPACE, lines_of
from threadwell.retrieval.formats.layout.parts import Phrase, Word

# In font sizes.
_WIDER_THAN_A_SPACE = 0.36
_WIDE_GAP = 0.8
_WIDEST_JUSTIFIED_SPACE = 2.5


def phrases_of(words: list[Word]) -> list[Phrase]:
    wraps = _wraps(words)
    lines = [_whole_words(layer) for line in lines_of(words) for layer in _layers(line)]
    breaks = [_breaks(line, wraps) for line in lines]
    stops = Counter(
        round(line[at].left, 1) for line, own in zip(lines, breaks, strict=True) for at in own
    )
    phrases = []
    for line, own in zip(lines, breaks, strict=True):
        starts = [at for at, sure in own.items() if sure or stops[round(line[at].left, 1)] > 2]
        phrases += [Phrase.of(line[a:b]) for a, b in pairwise([*starts, len(line)])]
    return phrases


def _wraps(words: list[Word]) -> set[tuple[float, float]]:
    """The ends of the words after which the drawing went back and down to a new line."""
    return {
        (word.right, word.baseline)
        for word, following in pairwise(sorted(words, key=attrgetter("order")))
        if 0.9 < (following.baseline - word.baseline) / word.size < 1.7
        and following.left < word.right
        and not RIGHT_TO_LEFT.search(word.text)
    }


def _layers(line: list[Word]) -> list[list[Word]]:
    """Text that is drawn over other text, as when a cell overflows, must not be shuffled in."""
    if not any(a.right - b.left > b.size for a, b in pairwise(line)):
        return [line]
    layers: list[list[Word]] = []
    for word in sorted(line, key=attrgetter("order")):
        if layers and word.left > layers[-1][-1].right - word.size / 2:
            layers[-1].append(word)
        else:
            layers.append([word])
    return layers


def _whole_words(line: list[Word]) -> list[Word]:
    whole = line[:1]
    for piece in line[1:]:
        last = whole[-1]
        if piece.spaced or piece.left - last.right > SPACE * max(piece.size, last.size):
            whole.append(piece)
        else:
            whole[-1] = replace(
                last, text=last.text + piece.text, right=max(last.right, piece.right)
            )
    return _without_leaders(whole) or whole


def _without_leaders(line: list[Word]) -> list[Word]:
    """Drops the dots that lead the eye across a gap."""
    kept: list[Word] = []
    for are_dots, group in groupby(line, lambda word: not word.text.strip(".·")):
        run = list(group)
        if not are_dots or sum(len(word.text) for word in run) < 5:
            kept += run
        elif kept:
            kept[-1] = replace(kept[-1], text=kept[-1].text.removesuffix("."))
    return kept


def _breaks(line: list[Word], wraps: set[tuple[float, float]]) -> dict[int, bool]:
    """Where phrases may start, and whether surely. The others need more lines to start there."""
    gaps = [after.left - before.right for before, after in pairwise(line)]
    breaks = {0: True}
    for at, gap in enumerate(gaps):
        word, size = line[at], min(line[at].size, line[at + 1].size)
        if (word.right, word.baseline) in wraps:
            breaks[at + 1] = True
        elif gap > _WIDER_THAN_A_SPACE * size:
            # Justifying a line widens all of its spaces alike.
            start = max(0, at - 2)
            alike = sum(abs(other - gap) < 0.08 * size for other in gaps[start : at + 3]) > 1
            prose = alike and sum(each.text[0].islower() for each in line[start : at + 4]) > 1
            if gap > (_WIDEST_JUSTIFIED_SPACE if prose else _WIDE_GAP) * size:
                breaks[at + 1] = True
            elif not alike and not _is_typewritten(word, gap):
                breaks[at + 1] = False
    return breaks


def _is_typewritten(word: Word, gap: float) -> bool:
    return abs((word.right - word.left) / len(word.text) - gap) < 0.03 * word.size
