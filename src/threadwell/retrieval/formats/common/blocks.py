"""The lines and tables that a reader finds, and how they become sections."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby

from threadwell.retrieval.documents import Place, Prose, Section, Unread, row_text
from threadwell.retrieval.formats.decoding import tidy
from threadwell.retrieval.formats.tables import repeated, table_of

# A shorter table stays with the sentences around it. A longer one needs its header in every chunk.
_LONG_TABLE_CHARACTERS = 1500
_PAGE_NUMBER = re.compile(r"\W*(?:Page\W*)?(?:\d{1,3}(?: of \d{1,3})?\W*)?")


@dataclass(slots=True)
class Cell:
    blocks: list["Block"] = field(default_factory=list)
    columns: int = 1
    rows: int = 1
    joins_above: bool = False  # Word's way to merge downwards.


@dataclass(slots=True)
class Grid:
    """As in HTML, a row omits the places that an earlier cell spans."""

    rows: list[list[Cell]]


Block = str | Grid | Section


def sections_of(blocks: Iterable[Block], place: Place | None = None) -> list[Section]:
    parts = list(_flattened(blocks))
    unread = dict.fromkeys(part for part in parts if isinstance(part, Unread))
    sections: list[Section] = []
    read = (part for part in parts if not isinstance(part, Unread))
    for are_lines, group in groupby(read, lambda part: isinstance(part, str)):
        if not are_lines:
            sections += (part for part in group if not isinstance(part, str))
        elif text := re.sub(r"\n{3,}", "\n\n", tidy("\n".join(map(str, group)))).strip():
            sections.append(Prose(text))
    return [replace(section, place=place) for section in (*sections, *unread)]


def labelled(label: str, blocks: Iterable[Block]) -> list[Block]:
    """Puts `label` before the first line, if there is anything to label."""
    kept = [block for block in blocks if block != ""]
    if kept and isinstance(kept[0], str):
        return [f"{label} {kept[0].lstrip()}", *kept[1:]]
    return kept if all(isinstance(block, Unread) for block in kept) else [label, *kept]


def comment(author: str, blocks: Iterable[Block]) -> list[Block]:
    return labelled(f"Comment by {author.strip()}:" if author.strip() else "Comment:", blocks)


def without_repeats(parts: Iterable[list[Block]]) -> list[Block]:
    """For headers and footers, which each part of a document may store again."""
    distinct = (block for part in {repr(part): part for part in parts}.values() for block in part)
    return [block for block in distinct if not _PAGE_NUMBER.fullmatch(str(block))]


def _flattened(blocks: Iterable[Block]) -> Iterator[str | Section]:
    for block in blocks:
        if not isinstance(block, Grid):
            yield block
        elif all(len(row) < 2 for row in block.rows):  # A frame around text.
            yield from _flattened(b for row in block.rows for cell in row for b in cell.blocks)
        else:
            unread: list[Unread] = []
            rows = _laid_out(block, unread)
            text = "\n".join(row_text(row).rstrip() for row in rows)
            if len(text) > _LONG_TABLE_CHARACTERS:
                yield from table_of(rows, has_merges=True)
            else:
                yield f"\n{text}\n"
            yield from unread


def _laid_out(grid: Grid, unread: list[Unread]) -> list[list[str]]:
    """A merged cell is repeated in each place that it covers, so that every row stands alone."""
    rows: list[list[str]] = []
    above: list[str] = []
    spanning: dict[int, int] = {}  # For a column, the last row that a cell above it covers.
    width = 0
    for number, cells in enumerate(grid.rows):
        row: list[str] = []
        for cell in cells:
            while spanning.get(len(row), -1) >= number:
                row.append(repeated(above[len(row)]))
            text = _one_line(cell.blocks, unread)
            if cell.joins_above and not text and len(row) < len(above):
                text = repeated(above[len(row)])
            start, width = len(row), max(width, len(row) + 1)
            row += [text, *[repeated(text)] * (min(cell.columns, 1000) - 1)]
            if cell.rows > 1:
                spanning |= dict.fromkeys(range(start, len(row)), number + cell.rows - 1)
        is_heading = len(cells) == 1 and len(row) == cells[0].columns
        spanning = {column: last for column, last in spanning.items() if last >= number}
        for column in range(len(row), max(spanning, default=-1) + 1):
            row.append(repeated(above[column]) if column in spanning else "")
            is_heading = False
        above = row
        if any(row):
            rows.append(row[:1] if is_heading else row)
    return [row[:width] for row in rows]


def _one_line(blocks: Iterable[Block], unread: list[Unread]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Unread):
            unread.append(block)
        elif isinstance(block, Grid):  # Bars here would shift the outer table's columns.
            inner = "; ".join(", ".join(row) for row in _laid_out(block, unread))
            parts.append(inner and f"[{inner}]")
        else:
            parts.append(block if isinstance(block, str) else block.text)
    return " ".join(tidy(" ".join(parts)).split())
