"""Where a .doc keeps its text, and the properties of each stretch of it. See [MS-DOC]."""

import struct
from bisect import bisect_right
from collections.abc import Iterator
from enum import IntEnum
from functools import cache

from threadwell.retrieval.formats.common.compound import Storage, number_at, wide

Properties = dict[int, bytes]

STYLE = 0  # A paragraph's style, kept among its properties.
ROW_LAYOUT = 0xD608
_ELSEWHERE = (0x6646, 0x646B)  # Properties too long for their page are in the data stream.
_OPERAND_SIZES = (1, 1, 2, 4, 2, 2, None, 3)
_PAGE = 512


class Index(IntEnum):
    """The tables that the file's header points to, by their position there."""

    STYLES = 1
    FOOTNOTE_MARKS = 2
    FOOTNOTES = 3
    COMMENT_MARKS = 4
    COMMENTS = 5
    MARGINS = 11
    CHARACTER_PAGES = 12
    PARAGRAPH_PAGES = 13
    FONTS = 15
    PIECES = 33
    AUTHORS = 36
    ENDNOTE_MARKS = 46
    ENDNOTES = 47
    LISTS = 73
    LIST_USES = 74


class DocFile:
    def __init__(self, storage: Storage, main: bytes) -> None:
        self.main = main
        self.tables = storage.read("1Table" if number_at(main, 10, 2) & 0x200 else "0Table")
        self.data = storage.read("Data")
        self._parsed = cache(self._parse)
        self._characters = self._pages(Index.CHARACTER_PAGES, 1)
        self._paragraphs = self._pages(Index.PARAGRAPH_PAGES, 13)
        pieces, self._edits = self.table(Index.PIECES), []
        at = 0
        while pieces[at] == 1:
            size = number_at(pieces, at + 1, 2)
            self._edits.append(pieces[at + 3 : at + 3 + size])
            at += 3 + size
        self._starts, self._pieces = positions(pieces[at + 5 :], 8)

    def offset(self, index: Index) -> int:
        return number_at(self.main, 0x9A + 8 * index)

    def table(self, index: Index) -> bytes:
        start = self.offset(index)
        return self.tables[start : start + number_at(self.main, 0x9E + 8 * index)]

    def runs(self, start: int, end: int) -> Iterator[tuple[int, str, Properties]]:
        """Each has its position, and one character for each 16 bits, as positions count them."""
        while start < min(end, self._starts[-1]):
            piece, offset, width, edit = self._locate(start)
            limit, stored = _covering(self._characters, offset)
            stop = min(end, self._starts[piece + 1], start + max((limit - offset) // width, 1))
            data = self.main[offset : offset + (stop - start) * width]
            if width == 1:
                text = data.decode("cp1252", "replace")
            elif len(text := wide(data)) != stop - start:
                text = "".join(map(chr, struct.unpack(f"<{stop - start}H", data)))
            if len(text) < stop - start:
                raise EOFError(start)
            yield start, text, self._parsed(stored + edit)
            start = stop

    def paragraph_at(self, position: int) -> Properties:
        _, offset, _, edit = self._locate(position)
        _, stored = _covering(self._paragraphs, offset)
        return {STYLE: stored[:2]} | self._parsed(stored[2:]) | self._parsed(edit)

    def _locate(self, position: int) -> tuple[int, int, int, bytes]:
        piece = bisect_right(self._starts, position) - 1
        _, offset, edit = struct.unpack("<HIH", self._pieces[piece])
        offset, width = ((offset & 0x3FFFFFFF) // 2, 1) if offset & 0x40000000 else (offset, 2)
        offset += (position - self._starts[piece]) * width
        return piece, offset, width, self._edits[edit >> 1] if edit & 1 else b""

    def _parse(self, stored: bytes) -> Properties:
        found = properties(stored)
        for name in _ELSEWHERE:
            if name in found:
                at = number_at(found[name], 0)
                found |= properties(self.data[at + 2 : at + 2 + number_at(self.data, at, 2)])
        return found

    def _pages(self, index: Index, entry_size: int) -> tuple[list[int], list[bytes]]:
        """Where in the file each stretch ends, and its properties as they are stored."""
        stretches = []
        for entry in positions(self.table(index), 4)[1]:
            start = (number_at(entry, 0) & 0x3FFFFF) * _PAGE
            page = self.main[start : start + _PAGE]
            count = page[_PAGE - 1]
            for n, end in enumerate(struct.unpack_from(f"<{count}I", page, 4)):
                at = 2 * page[4 * (count + 1) + n * entry_size]
                size = page[at] if at else 0
                if at and index is Index.PARAGRAPH_PAGES:
                    at, size = (at, 2 * size - 1) if size else (at + 1, 2 * page[at + 1])
                stretches.append((end, page[at + 1 : at + 1 + size]))
        stretches.sort(key=lambda stretch: stretch[0])
        return [end for end, _ in stretches], [stored for _, stored in stretches]


def positions(table: bytes, entry_size: int) -> tuple[list[int], list[bytes]]:
    """Word's usual table: ascending positions, and an entry between each two of them."""
    if len(table) < 4:
        return [], []
    count = (len(table) - 4) // (4 + entry_size)
    rest = table[4 * (count + 1) :]
    entries = [rest[n * entry_size : (n + 1) * entry_size] for n in range(count)]
    return list(struct.unpack_from(f"<{count + 1}I", table)), entries


def properties(stored: bytes) -> Properties:
    found, at = {}, 0
    while at + 2 < len(stored):
        name = number_at(stored, at, 2)
        at += 2
        if (size := _OPERAND_SIZES[name >> 13]) is None:
            is_long = name == ROW_LAYOUT
            size = max(int.from_bytes(stored[at : at + 1 + is_long], "little") - is_long, 0)
            at += 1 + is_long
        found[name] = stored[at : at + size]
        at += size
    return found


def value(found: Properties, name: int, *, signed: bool = False) -> int:
    return int.from_bytes(found.get(name, b""), "little", signed=signed)


def counted_string(data: bytes, offset: int) -> tuple[str, int]:
    """And where it ends."""
    end = offset + 2 + 2 * number_at(data, offset, 2)
    return wide(data[offset + 2 : end]), end


def _covering(stretches: tuple[list[int], list[bytes]], offset: int) -> tuple[int, bytes]:
    ends, stored = stretches
    at = bisect_right(ends, offset)
    return (ends[at], stored[at]) if at < len(ends) else (2**32, b"")
