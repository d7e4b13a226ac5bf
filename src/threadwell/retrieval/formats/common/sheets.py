"""A spreadsheet's sheet, whichever format it came from."""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from threadwell.retrieval.documents import Place, Section, Unread
from threadwell.retrieval.formats.common.blocks import Block, comment, labelled, sections_of
from threadwell.retrieval.formats.decoding import tidy
from threadwell.retrieval.formats.tables import repeated, table_of

_FIGURE = re.compile(r"\W*\d[\d\W]*")


class Area(NamedTuple):
    """From 0, with both ends included."""

    top: int
    bottom: int
    left: int
    right: int


class Sheet:
    def __init__(self, number: int, name: str, *, is_hidden: bool = False) -> None:
        self.merged: list[Area] = []
        self.asides: list[Block] = []  # Comments, text boxes, pictures, headers and footers.
        self._place = Place("sheet", number, tidy(name))
        self._title = self._place.name + (" (hidden sheet)" if is_hidden else "")
        self._rows: defaultdict[int, dict[int, str]] = defaultdict(dict)
        self._uncalculated = 0

    def put(self, row: int, column: int, text: str) -> None:
        if text := text.strip():
            self._rows[row][column] = text if text.isascii() and text.isprintable() else tidy(text)

    def put_uncalculated(self, row: int, column: int, formula: str) -> None:
        self.put(row, column, f"[not calculated: ={formula}]" if formula else "[not calculated]")
        self._uncalculated += 1

    def add_comment(self, row: int, column: int, author: str, text: list[Block]) -> None:
        """A model sees no cell addresses, so the comment names its row by the first cell."""
        cells = self._rows.get(row, {})
        near = ", ".join(
            repeated(cells[at]) for at in sorted(cells.keys() & {min(cells or [0]), column})
        )
        address = f"{_column_name(column)}{row + 1}"
        self.asides += labelled(f"{address} ({near})" if near else address, comment(author, text))

    def sections(self) -> list[Section]:
        columns = sorted({column for cells in self._rows.values() for column in cells})
        self._fill_merged(columns)
        blocks: list[Block] = []
        for rows in self._tables(columns):
            blocks += table_of(rows, self._title, has_merges=bool(self.merged))
        if any(not isinstance(aside, Unread) for aside in self.asides):
            blocks.append(self._title)
        blocks += self.asides
        if self._uncalculated:
            blocks.append(
                Unread(
                    f"Formulas with no saved result were not calculated ({self._uncalculated:,}). "
                    "Open the file in a spreadsheet program and save it."
                )
            )
        return sections_of(blocks, self._place)

    def _fill_merged(self, columns: list[int]) -> None:
        numbers = sorted(self._rows)
        for top, bottom, left, right in self.merged:
            first = self._rows.get(top, {})
            covered = numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
            if left not in first or len(first) == len(covered) == 1:
                continue  # Blank, or a title across the table.
            text = repeated(first[left])
            for row in covered:
                for column in columns[bisect_left(columns, left) : bisect_right(columns, right)]:
                    self._rows[row].setdefault(column, text)

    def _tables(self, columns: list[int]) -> Iterator[list[list[str]]]:
        """A second table must not be given the header of the first."""
        position = {column: at for at, column in enumerate(columns)}
        numbers = sorted(self._rows)
        table: list[list[str]] = []
        for at, number in enumerate(numbers):
            after_gap = len(table) > 1 and number > numbers[at - 1] + 1
            if after_gap and self._begins_table(numbers[at - 1], numbers[at : at + 4]):
                yield table
                table = []
            cells = self._rows[number]
            row = [""] * (position[max(cells)] + 1)
            for column, text in cells.items():
                row[position[column]] = text
            table.append(row)
        yield table

    def _begins_table(self, last: int, following: list[int]) -> bool:
        """After figures, and perhaps a title, comes a row of words with figures under it."""
        rows = [self._rows[number] for number in following if len(self._rows[number]) > 1]
        if len(rows) < 2 or not _figures(self._rows[last]) or _figures(rows[0]):
            return False
        return bool(figures := _figures(rows[1])) and figures <= rows[0].keys()


def position_of(address: str) -> tuple[int, int]:
    """B3 is row 2 and column 1."""
    letters = address.rstrip("0123456789")
    column = 0
    for letter in letters.replace("$", "").upper():
        column = column * 26 + ord(letter) - 64
    return int(address[len(letters) :] or 1) - 1, column - 1


def _column_name(column: int) -> str:
    return (_column_name(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def _figures(cells: dict[int, str]) -> set[int]:
    return {column for column, text in cells.items() if _FIGURE.fullmatch(text)}
