"""Tables whose cells say where their edges are, and not which columns they span."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from threadwell.retrieval.formats.common.blocks import Block, Cell, Grid

_SLACK = 30  # Edges this near are one line. In twentieths of a point.


class Outline(NamedTuple):
    left: int
    right: int
    joins_above: bool = False
    joins_left: bool = False


Row = tuple[list[list[Block]], Sequence[Outline]]


def lines_at(edges: Iterable[int], slack: int) -> list[int]:
    lines: list[int] = []
    for edge in sorted(set(edges)):
        if not lines or edge - lines[-1] > slack:
            lines.append(edge)
    return lines


@dataclass
class _Level:
    blocks: list[Block] = field(default_factory=list)  # Of the open cell.
    cells: list[list[Block]] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)


class Story:
    """Builds tables from a flat run of paragraphs, each of which knows how deep in tables it is."""

    def __init__(self) -> None:
        self._levels = [_Level()]

    def add(self, blocks: Iterable[Block], depth: int = 0) -> None:
        self._at(depth).blocks += blocks

    def end_cell(self, depth: int) -> None:
        level = self._at(max(depth, 1))
        level.cells.append(level.blocks)
        level.blocks = []

    def end_row(self, depth: int, outlines: Sequence[Outline]) -> None:
        level = self._at(max(depth, 1))
        level.rows.append((level.cells, outlines))
        level.cells = []

    def blocks(self) -> list[Block]:
        return self._at(0).blocks

    def _at(self, depth: int) -> _Level:
        depth = min(max(depth, 0), 50)
        while len(self._levels) > depth + 1:
            ended = self._levels.pop()
            rows = [*ended.rows, (ended.cells, ())] if ended.cells else ended.rows
            self._levels[-1].blocks += [_grid(rows), *ended.blocks]
        self._levels += (_Level() for _ in range(depth + 1 - len(self._levels)))
        return self._levels[depth]


def _grid(rows: list[Row]) -> Grid:
    if any(len(cells) > len(outlines) for cells, outlines in rows) or (
        len({len(cells) for cells, _ in rows}) == 1  # Rows may differ in their widths alone.
    ):
        return Grid([_spanned(row, None) for row in rows])
    lines = lines_at((outline.left for _, outlines in rows for outline in outlines), _SLACK)
    return Grid([_spanned(row, lines) for row in rows])


def _spanned(row: Row, lines: list[int] | None) -> list[Cell]:
    contents, outlines = row
    cells: list[Cell] = []
    if lines and outlines:
        cells += (Cell() for _ in range(bisect_right(lines, outlines[0].left) - 1))
    for position, blocks in enumerate(contents):
        left, right, joins_above, joins_left = (
            outlines[position] if position < len(outlines) else Outline(0, 0)
        )
        crossed = (
            bisect_right(lines, right - _SLACK - 1) - bisect_right(lines, left) if lines else 0
        )
        columns = 1 + max(crossed, 0)
        if joins_left and cells:
            cells[-1].columns += columns
            cells[-1].blocks += blocks
        else:
            cells.append(Cell(blocks, columns, joins_above=joins_above))
    return cells
