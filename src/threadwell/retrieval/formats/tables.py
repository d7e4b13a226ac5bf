"""Finds the header in a grid of cells."""

from collections.abc import Iterable
from statistics import median_high

from threadwell.retrieval.documents import Prose, Section, Table

_HEADER_WITHIN_ROWS = 20


def table_of(grid: Iterable[Iterable[str]], name: str = "") -> list[Section]:
    """Drops empty rows and margins. The rows above the header become the title."""
    rows = [row for cells in grid if (row := _trimmed(cells))]
    if not rows:
        return []
    start = _header_position(rows)
    above = (" ".join(filter(None, row)) for row in rows[:start])
    title = "\n".join(filter(None, [name, *above]))
    if margin := min(
        _indent(row) for row in rows[start:] if _filled(row) > 1 or row is rows[start]
    ):
        rows = [row[min(margin, _indent(row)) :] for row in rows]
    table = Table(title, rows[start], rows[start + 1 :])
    return [table if table.rows else Prose(table.text)]


def _trimmed(cells: Iterable[str]) -> list[str]:
    row = [" ".join(cell.split()) for cell in cells]
    while row and not row[-1]:
        row.pop()
    return row


def _header_position(rows: list[list[str]]) -> int:
    """The first row that is nearly as full as the table's rows are. A title is much emptier."""
    widths = [_filled(row) for row in rows[:200]]
    usual = median_high([width for width in widths if width > 1] or [1])
    needed = max(min(usual, 2), usual * 0.7)
    return next((at for at, width in enumerate(widths[:_HEADER_WITHIN_ROWS]) if width >= needed), 0)


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _indent(row: list[str]) -> int:
    return next(at for at, cell in enumerate(row) if cell)
