"""Finds text that is set in columns, and tells it from a table, which is read across."""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from math import inf
from statistics import median
from typing import NamedTuple

from threadwell.retrieval.formats.layout.lines import lines_of, step_between, text_of
from threadwell.retrieval.formats.layout.parts import Line, Phrase, is_figure
from threadwell.retrieval.formats.layout.stacks import FARTHEST_ROW, drawn_apart

_NARROWEST_GUTTER = 0.7  # In font sizes.
_GUTTERS_TRIED = 24
_DEEPEST = 12
_TALLEST_ROW = 6  # In lines. Beside each other, taller cells are read as columns.


class _Gutter(NamedTuple):
    """A strip of white from line `start` to before line `stop`."""

    left: float
    right: float
    start: int
    stop: int

    def is_part_of(self, taller: "_Gutter") -> bool:
        within = taller.start <= self.start and self.stop <= taller.stop
        return within and self.left <= taller.left and taller.right <= self.right


def regions(phrases: list[Phrase], from_right: bool, depth: int = 0) -> Iterator[list[Line]]:
    """The parts of the page in reading order. None of them has columns."""
    lines = lines_of(phrases)
    band = _band(lines) if depth < _DEEPEST else None
    if band is None:
        yield lines
        return
    above, beside, below = (
        [phrase for line in part for phrase in line]
        for part in (lines[: band.start], lines[band.start : band.stop], lines[band.stop :])
    )
    left = [phrase for phrase in beside if phrase.left < band.left]
    right = [phrase for phrase in beside if phrase.left >= band.left]
    for part in filter(None, [above, *([right, left] if from_right else [left, right]), below]):
        yield from regions(part, from_right, depth + 1)


def _band(lines: list[Line]) -> _Gutter | None:
    tallest = sorted(_gutters(lines), key=lambda gutter: gutter.start - gutter.stop)
    tried: list[_Gutter] = []
    for gutter in tallest:
        if len(tried) == _GUTTERS_TRIED or any(gutter.is_part_of(other) for other in tried):
            continue
        tried.append(gutter)
        gutter = _without_running_heads(lines, gutter)
        if band := _drawn_in_turn(lines, gutter) or _drawn_across(lines, gutter):
            return band
    return None


def _gutters(lines: list[Line]) -> Iterator[_Gutter]:
    starts: dict[tuple[float, float], int] = {}
    for at, line in enumerate(lines):
        narrowest = _NARROWEST_GUTTER * max(4, min(phrase.size for phrase in line))
        ends = accumulate((phrase.right for phrase in line), max, initial=-inf)
        gaps = list(zip(ends, [*(phrase.left for phrase in line), inf], strict=True))
        going_on = dict.fromkeys(gaps, at)
        for (left, right), start in starts.items():
            shared = [(max(left, a), min(right, b)) for a, b in gaps if a < right and b > left]
            shared = [(a, b) for a, b in shared if b - a >= narrowest]
            for strip in shared:
                going_on[strip] = min(start, going_on.get(strip, at))
            if not shared and right - left < inf and at - start > 1:
                yield _Gutter(left, right, start, at)
        starts = going_on
    for (left, right), start in starts.items():
        if right - left < inf and len(lines) - start > 1:
            yield _Gutter(left, right, start, len(lines))


def _without_running_heads(lines: list[Line], gutter: _Gutter) -> _Gutter:
    start, stop = gutter.start, gutter.stop
    if start == 0 and stop > 2:
        drawn_last = lines[0][0].order > max(line[-1].order for line in lines[1:-1])
        start += drawn_last or step_between(lines[0], lines[1]) > 2.2
    if stop == len(lines) and stop - start > 2:
        drawn_first = lines[-1][-1].order < min(line[0].order for line in lines[1:-1])
        stop -= drawn_first or step_between(lines[-2], lines[-1]) > 2.2
    return gutter._replace(start=start, stop=stop)


def _drawn_in_turn(lines: list[Line], gutter: _Gutter) -> _Gutter | None:
    """Most programs finish one column before they draw the next, and draw a table row by row."""
    bands = [
        gutter._replace(start=gutter.start + start, stop=gutter.start + stop)
        for start, stop in drawn_apart(lines[gutter.start : gutter.stop])
    ]
    sides = [_sides(lines, band) for band in bands]
    for at, (band, (left, right)) in enumerate(zip(bands, sides, strict=True)):
        shorter, taller = sorted([len(left), len(right)])
        among_rows = any(
            all(sides[other]) and step_between(lines[edge - 1], lines[edge]) < FARTHEST_ROW
            for other, edge in ((at - 1, band.start), (at + 1, band.stop))
            if 0 <= other < len(bands)
        )
        is_small = shorter < (_TALLEST_ROW if among_rows else 2) and taller <= 2 * _TALLEST_ROW
        if not shorter or (is_small and not _has_inset(left + right)):
            continue
        drawn = sorted(left + right, key=lambda phrase: phrase.order)
        crossings = sum((a.left < band.left) != (b.left < band.left) for a, b in pairwise(drawn))
        if crossings <= max(2, shorter / 4) and (
            _has_rows(lines, band) or not _are_cells(left, right)
        ):
            return band
    return None


def _drawn_across(lines: list[Line], gutter: _Gutter) -> _Gutter | None:
    """Without that sign, both sides must look like running text."""
    inner = range(gutter.start + 1, gutter.stop)
    steps = [step_between(lines[at - 1], lines[at]) for at in inner]
    blank = 1.4 * max(median(steps or [0]), 1.2)
    cuts = [at for at, step in zip(inner, steps, strict=True) if step > blank]
    found: _Gutter | None = None
    for start, stop in pairwise([gutter.start, *cuts, gutter.stop]):
        left, right = _sides(lines, gutter._replace(start=start, stop=stop))
        if _flows(left) and _flows(right) and _drawn_by_line(left, right):
            found = (found or gutter._replace(start=start))._replace(stop=stop)
        elif found and left and right and _are_cells(left, right):
            break
        elif found:
            found = found._replace(stop=stop)
    return found


def _sides(lines: list[Line], gutter: _Gutter) -> tuple[list[Phrase], list[Phrase]]:
    """Of each line, the phrases that stand next to the gutter."""
    left, right = [], []
    for line in lines[gutter.start : gutter.stop]:
        before = sum(phrase.left < gutter.left for phrase in line)
        left += line[:before][-1:]
        right += line[before:][:1]
    return left, right


def _has_rows(lines: list[Line], gutter: _Gutter) -> bool:
    """Whether the left side is a table of its own, as a column of an index is."""
    own = ([p for p in line if p.left < gutter.left] for line in lines[gutter.start : gutter.stop])
    rows = [line for line in own if len(line) > 1]
    return len(rows) > 2 and len(drawn_apart(rows)) > len(rows) / 2


def _are_cells(left: list[Phrase], right: list[Phrase]) -> bool:
    if _has_inset(left + right):
        return False
    level = len(left) + len(right) - len(lines_of(left + right))
    if level < 0.8 * min(len(left), len(right)):
        return False
    for side in left, right:
        texts = [text_of(phrase.words, False) for phrase in side]
        if sum(is_figure(text) or text.endswith(":") for text in texts) >= len(texts) / 2:
            return True
        if median(map(_length, side)) < 8 and median(text.count(" ") for text in texts) < 2:
            return True
    return False


def _flows(side: list[Phrase]) -> bool:
    side = [phrase for phrase in side if phrase.inset is None]
    if len(side) < 3:
        return False
    lengths = sorted(map(_length, side))
    usual, step = median(lengths), median(step_between([a], [b]) for a, b in pairwise(side))
    figures = sum(is_figure(text_of(phrase.words, False)) for phrase in side)
    return usual >= max(9, 0.7 * lengths[-1]) and step < 2.1 and figures < len(side) / 4


def _drawn_by_line(left: list[Phrase], right: list[Phrase]) -> bool:
    """False of a table whose cells hold several lines each."""
    drawn = sorted([(p.order, False) for p in left] + [(p.order, True) for p in right])
    crossings = sum(a[1] != b[1] for a, b in pairwise(drawn))
    return crossings > 1.2 * min(len(left), len(right))


def _has_inset(phrases: list[Phrase]) -> bool:
    return any(phrase.inset is not None for phrase in phrases)


def _length(phrase: Phrase) -> float:
    return (phrase.right - phrase.left) / phrase.size
