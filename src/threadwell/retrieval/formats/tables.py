"""Finds the header in a grid of cells."""

from collections.abc import Iterable
from itertools import pairwise, zip_longest
from statistics import median_high

from threadwell.retrieval.documents import Prose, Section, Table, row_text

_HEADER_WITHIN_ROWS = 20
_REPEATED_CHARACTERS = 120


def table_of(
    grid: Iterable[Iterable[str]], name: str = "", *, has_merges: bool = False
) -> list[Section]:
    """Drops empty rows and margins. The rows above the header become the title."""
    rows = [row for cells in grid if (row := _trimmed(cells))]
    if not rows:
        return []
    start = _header_position(rows)
    if margin := min(
        _indent(row) for row in rows[start:] if _filled(row) > 1 or row is rows[start]
    ):
        rows = [row[min(margin, _indent(row)) :] for row in rows]
    above = (row_text(row) if _filled(row) > 1 else row[-1] for row in rows[:start])
    title = "\n".join(filter(None, [name, *above]))
    header, *body = rows[start:]
    if has_merges and len(body) > 1 and _is_upper_tier(header, body[0]):
        tiers = zip_longest(header, body.pop(0), fillvalue="")
        header = [" ".join(dict.fromkeys(names)).strip() for names in tiers]
    table = Table(title, header, body)
    return [table if table.rows else Prose(table.text)]


def repeated(text: str) -> str:
    """A merged cell's text, for the other places that it covers."""
    return text if len(text) <= _REPEATED_CHARACTERS else text[:_REPEATED_CHARACTERS] + "…"


def _is_upper_tier(header: list[str], below: list[str]) -> bool:
    """As years stand over their quarters, beside a corner that is as tall as both rows."""
    return below[0] in ("", header[0]) and any(a and a == b for a, b in pairwise(header))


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
    for at, row in enumerate(rows[:_HEADER_WITHIN_ROWS]):
        has_blank_corner = widths[at] > 1 and _indent(row) > _indent(rows[-1])
        if widths[at] + has_blank_corner >= needed:
            return at
    return 0


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _indent(row: list[str]) -> int:
    return next(at for at, cell in enumerate(row) if cell)
