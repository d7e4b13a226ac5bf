"""Uses the order of drawing, which is cell by cell, to find the lines of a cell that wraps."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise

from threadwell.retrieval.formats.layout.lines import step_between, text_of
from threadwell.retrieval.formats.layout.paragraphs import LIST_MARKER
from threadwell.retrieval.formats.layout.parts import Line, Phrase, is_figure

FARTHEST_ROW = 3.6  # From the row above, in font sizes.
_TALLEST_CELL = 25  # In lines.


def drawn_apart(lines: list[Line]) -> list[tuple[int, int]]:
    """Cuts wherever all that is above was drawn before all that is below."""
    orders = [[phrase.order for phrase in line] for line in lines]
    latest = list(accumulate(map(max, orders), max))
    earliest = list(accumulate(map(min, reversed(orders)), min))[::-1]
    cuts = [at for at in range(1, len(lines)) if latest[at - 1] < earliest[at]]
    return list(pairwise([0, *cuts, len(lines)]))


def stacked(lines: list[Line]) -> Iterator[Line]:
    """The lines of each such row become one line of stacks."""
    # A running head or foot is drawn out of turn.
    head = len(lines) > 2 and lines[0][0].order > lines[-2][0].order
    foot = len(lines) > 2 and lines[-1][0].order < lines[head][0].order
    body = lines[head : len(lines) - foot]
    yield from lines[:head]
    for start, stop in drawn_apart(body):
        row = _row(body[start:stop]) if 1 < stop - start <= _TALLEST_CELL else None
        yield from [row] if row else body[start:stop]
    yield from lines[len(lines) - foot :]


def unstacked(lines: list[Line]) -> list[Line]:
    """For what proved to be no table: each stack is read to its end."""
    return [
        part
        for line in lines
        for part in (
            [own for phrase in line for own in phrase.stack or [[phrase]]]
            if any(phrase.stack for phrase in line)
            else [line]
        )
    ]


def has_cells(line: Line) -> bool:
    """False of an item of a list."""
    if len(line) != 2:
        return len(line) > 2
    first, second = (text_of(phrase.words, False) for phrase in line)
    return not LIST_MARKER.fullmatch(first) or is_figure(second)


def _row(lines: list[Line]) -> Line | None:
    cells: list[list[tuple[int, Phrase]]] = []
    placed = [(at, phrase) for at, line in enumerate(lines) for phrase in line]
    for at, phrase in sorted(placed, key=lambda each: each[1].left):
        if not cells or phrase.left > max(other.right for _, other in cells[-1]):
            cells.append([])
        cells[-1].append((at, phrase))
    drawn = sorted((p.order, number) for number, cell in enumerate(cells) for _, p in cell)
    if len(cells) < 2 or sum(a[1] != b[1] for a, b in pairwise(drawn)) >= len(cells):
        return None
    stacks = [
        [[phrase for at, phrase in cell if at == own] for own in sorted({at for at, _ in cell})]
        for cell in cells
    ]
    if _is_drawn_by_column(stacks) or any(has_cells(line) for stack in stacks for line in stack):
        return None
    return list(map(_phrase, stacks))


def _is_drawn_by_column(stacks: list[list[Line]]) -> bool:
    for stack in stacks:
        texts = [text_of(line[0].words, False) for line in stack]
        if sum(map(is_figure, texts)) > 1 or sum(text.endswith(":") for text in texts) > 1:
            return True
    steps = [step_between(*pair) for stack in stacks for pair in pairwise(stack)]
    is_full = len(stacks[0]) > 2 and len(set(map(len, stacks))) == 1
    is_narrow = all(p.right - p.left < 8 * p.size for s in stacks for line in s for p in line)
    return min(steps, default=0) > 1.6 or (is_full and is_narrow)


def _phrase(stack: list[Line]) -> Phrase:
    phrases = [phrase for line in stack for phrase in line]
    left, right = min(p.left for p in phrases), max(p.right for p in phrases)
    return replace(phrases[0], left=left, right=right, stack=stack)
