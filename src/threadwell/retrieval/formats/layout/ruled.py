"""Tables whose cells are drawn with lines."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product

from threadwell.retrieval.formats.layout.lines import lines_of, text_of, words_in
from threadwell.retrieval.formats.layout.paragraphs import LIST_MARKER, cell_of
from threadwell.retrieval.formats.layout.parts import Grid, Line, Phrase, Word, is_figure
from threadwell.retrieval.formats.layout.phrases import phrases_of
from threadwell.retrieval.formats.layout.rules import Lattice

_Cell = tuple[int, int]  # Its row and column.
_MOST_CELLS = 20_000


def take_tables(
    words: list[Word], lattices: list[Lattice], from_right: bool
) -> tuple[list[Phrase], list[Word]]:
    """The tables, and the words outside them."""
    tables = []
    for lattice in lattices:
        inside = [word for word in words if lattice.box.holds(*word.centre)]
        if len(inside) > 2 and (grid := _grid(lattice, inside, from_right)):
            tables.append(Phrase.around([grid], lattice.box, min(word.order for word in inside)))
            words = [word for word in words if not lattice.box.holds(*word.centre)]
    return tables, words


def _grid(lattice: Lattice, words: list[Word], from_right: bool) -> Grid | None:
    xs, ys = lattice.xs, lattice.ys
    if len(xs) * len(ys) > _MOST_CELLS:
        return None
    owners = _owners(lattice)
    held: dict[_Cell, list[Word]] = defaultdict(list)
    for word in words:
        x, y = word.centre
        held[owners[bisect(ys, y, 1, len(ys) - 1) - 1, bisect(xs, x, 1, len(xs) - 1) - 1]] += [word]
    content = {cell: lines_of(phrases_of(inside)) for cell, inside in held.items()}
    if any(map(_has_own_columns, content.values())):
        return None  # The lines only frame the page, or groups of columns.
    kept = sorted({column for _, column in content})
    rows: list[list[str]] = []
    for row in sorted({row for row, _ in content}):
        cells = [owners[row, column] for column in kept]
        if len(set(cells)) == 1:  # A heading across the table is said once.
            cells = cells[:1]
        rows += _rows([content.get(cell, []) for cell in cells], from_right)
    if len(rows) < 2 or not any(len(set(filter(None, row))) > 1 for row in rows):
        return None
    return Grid([(xs[column], xs[column + 1]) for column in kept], rows).in_reading_order()


def _owners(lattice: Lattice) -> dict[_Cell, _Cell]:
    """For each cell, the first of those with which it is merged."""
    owners: dict[_Cell, _Cell] = {}
    rows, columns = enumerate(pairwise(lattice.ys)), enumerate(pairwise(lattice.xs))
    for (row, (top, bottom)), (column, (left, right)) in product(rows, columns):
        if column and not lattice.is_ruled_down(left, (top + bottom) / 2):
            owners[row, column] = owners[row, column - 1]
        elif row and not lattice.is_ruled_across(top, (left + right) / 2):
            owners[row, column] = owners[row - 1, column]
        else:
            owners[row, column] = row, column
    return owners


def _has_own_columns(lines: list[Line]) -> bool:
    split = [line for line in lines if len(line) > 1]
    return sum(not LIST_MARKER.fullmatch(line[0].words[0].text) for line in split) > 2


def _rows(cells: list[list[Line]], from_right: bool) -> Iterator[list[str]]:
    """One row, unless the table has no lines between its rows, as a bank statement has not."""
    texts = [[(line[0], text_of(words_in(line), from_right)) for line in lines] for lines in cells]
    figures = [[first for first, text in cell if is_figure(text)] for cell in texts]
    levels = lines_of(first for cell in figures for first in cell)
    stacked = any(
        len(own) > 1 and len(own) >= len(cell) - 1 for own, cell in zip(figures, texts, strict=True)
    )
    if not stacked or sum(len(cell) > 1 for cell in texts) < 2:
        levels = []
    tops = [level[0].baseline - level[0].size / 2 for level in levels[1:]]
    for row in range(len(tops) + 1):
        yield [
            cell_of([text for first, text in cell if bisect(tops, first.baseline) == row])
            for cell in texts
        ]
