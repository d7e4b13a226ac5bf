"""Makes sections of each page's blocks. A table that goes on over the page keeps its header."""

from collections.abc import Iterator

import regex

from threadwell.retrieval.documents import Place, Prose, Section, Table, row_text
from threadwell.retrieval.formats.decoding import tidy
from threadwell.retrieval.formats.layout.paragraphs import rejoined
from threadwell.retrieval.formats.layout.parts import Block, Grid, is_figure

# A smaller table stays in the text around it, which says what it is about.
_LONG_TABLE_CHARACTERS = 1000
_RUNNING_HEAD_CHARACTERS = 200
_UNFINISHED = regex.compile(r"[\p{Ll},‐-]")


class Pages:
    """Takes a file's pages in their order."""

    def __init__(self) -> None:
        self._open_table: Grid | None = None

    def sections(self, blocks: list[Block], place: Place | None) -> Iterator[Section]:
        body = [b for b in blocks if isinstance(b, Grid) or len(b) > _RUNNING_HEAD_CHARACTERS]
        if body and isinstance(body[0], Grid) and self._open_table:
            _continue(self._open_table, body[0])
        self._open_table = body[-1] if body and isinstance(body[-1], Grid) else None
        written: list[str] = []
        for block in blocks:
            if isinstance(block, str):
                _append(written, block)
                continue
            header, *rows = ([tidy(cell) for cell in row] for row in block.rows)
            text = "\n".join(row_text(row).rstrip() for row in [header, *rows])
            if len(text) < _LONG_TABLE_CHARACTERS or not rows:
                written += ["\n\n", text, ""]
                continue
            yield from _prose(written, place)
            written = []
            # A row across the whole table, above its header, is its title.
            if len(header) == 1 and len(rows) > 1:
                yield Table(header[0], rows[0], rows[1:], place)
            else:
                yield Table("", header, rows, place)
        yield from _prose(written, place)


def _append(written: list[str], text: str) -> None:
    """A sentence may go on at the top of the next column."""
    if written and _UNFINISHED.match(written[-1][-1:]) and text[:1].islower():
        written[-1:] = rejoined(written[-1], text)
    else:
        written += ["\n\n", text]


def _prose(written: list[str], place: Place | None) -> Iterator[Prose]:
    if text := tidy("".join(written)).strip("\n"):
        yield Prose(text, place)


def _continue(earlier: Grid, grid: Grid) -> None:
    """Gives `grid` the header of `earlier`, and those of its columns that are blank here."""
    header = next((row for row in earlier.rows if len(row) > 1), [])
    if any(map(is_figure, header)) or not any(map(is_figure, grid.rows[0])):
        return
    places = [
        [at for at, (a, b) in enumerate(earlier.columns) if min(b, right) - max(a, left) > 1]
        for left, right in grid.columns
    ]
    if any(len(own) != 1 for own in places) or len({own[0] for own in places}) < len(places):
        return
    rows = [dict(zip((own[0] for own in places), row, strict=False)) for row in grid.rows]
    grid.columns = earlier.columns
    grid.rows = [header, *([row.get(at, "") for at in range(len(header))] for row in rows)]
