"""Excel's binary workbooks, which have records where an .xlsx has XML. See [MS-XLSB]."""

import struct
from collections.abc import Iterator

from threadwell.retrieval.documents import Section, Unread
from threadwell.retrieval.formats.common.compound import number_at, wide
from threadwell.retrieval.formats.common.package import Part
from threadwell.retrieval.formats.common.sheets import Area, Sheet
from threadwell.retrieval.formats.office.number_formats import BUILT_IN, displayed, displayed_text
from threadwell.retrieval.formats.office.xlsx import drawn_on

_ROW, _SHORT_NUMBER, _SHARED, _RICH_TEXT = 0, 2, 7, 62
_ERRORS, _BOOLEANS, _NUMBERS, _TEXTS = (3, 11), (4, 10), (5, 9), (6, 8)  # Typed, and calculated.
_STRING, _FORMAT, _STYLE, _SETTINGS, _SHEET, _MERGE, _CELL_STYLES = 19, 44, 47, 153, 156, 176, 617
_COMMENT, _COMMENT_TEXT = 635, 637
_ERROR_NAMES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


def read(book: Part) -> list[Section]:
    shared = _records(*book.linked("sharedStrings"))
    strings = [_string(body, 1) for kind, body in shared if kind == _STRING]
    codes = _codes(book)
    from_1904 = any(kind == _SETTINGS and body[0] & 1 for kind, body in _records(book))
    sections = []
    for number, entry in enumerate((b for kind, b in _records(book) if kind == _SHEET), 1):
        link = _string(entry, 8)
        sheet = Sheet(number, _string(entry, 12 + 2 * len(link)), is_hidden=bool(entry[0]))
        parts = [part] if (part := book.follow(link)) else []
        row = 0
        for kind, body in _records(*parts):
            if kind == _ROW:
                row = number_at(body, 0)
            elif kind == _MERGE:
                sheet.merged.append(Area(*struct.unpack_from("<4I", body)))
            elif (value := _value(kind, body, strings)) is not None:
                code = codes.get(number_at(body, 4, 3), "")
                if isinstance(value, str):
                    shown = displayed_text(value, code)
                else:
                    shown = displayed(value, code, from_1904=from_1904)
                sheet.put(row, number_at(body, 0), shown)
        if part:
            _add_comments(sheet, part)
        sheet.asides += drawn_on(part) if part else [Unread("The sheet is missing from the file.")]
        sections += sheet.sections()
    return sections


def _codes(book: Part) -> dict[int, str]:
    """The number format of each cell style."""
    formats = dict(BUILT_IN)
    used: list[int] = []
    for kind, body in _records(*book.linked("styles")):
        if kind == _FORMAT:
            formats[number_at(body, 0, 2)] = _string(body, 2)
        elif kind == _CELL_STYLES:
            used.clear()  # Those before were the named styles.
        elif kind == _STYLE:
            used.append(number_at(body, 2, 2))
    return {style: formats.get(number, "") for style, number in enumerate(used)}


def _value(kind: int, body: bytes, strings: list[str]) -> str | float | None:
    if kind == _SHORT_NUMBER:
        packed = number_at(body, 8, signed=True)
        [real] = struct.unpack("<d", struct.pack("<ii", 0, packed & ~3))
        return float(packed >> 2 if packed & 2 else real) / (100 if packed & 1 else 1)
    if kind in _NUMBERS:
        return float(struct.unpack_from("<d", body, 8)[0])
    if kind in _TEXTS or kind == _RICH_TEXT:
        return _string(body, 9 if kind == _RICH_TEXT else 8)
    if kind in _BOOLEANS:
        return "TRUE" if body[8] else "FALSE"
    if kind in _ERRORS:
        return _ERROR_NAMES.get(body[8], "#N/A")
    return strings[number_at(body, 8)] if kind == _SHARED else None


def _add_comments(sheet: Sheet, part: Part) -> None:
    row = column = 0
    for kind, body in _records(*part.linked("comments")):
        if kind == _COMMENT:
            row, column = number_at(body, 4), number_at(body, 12)
        elif kind == _COMMENT_TEXT:
            sheet.add_comment(row, column, "", [_string(body, 1)])


def _string(body: bytes, offset: int) -> str:
    return wide(body[offset + 4 : offset + 4 + 2 * number_at(body, offset)])


def _records(*parts: Part) -> Iterator[tuple[int, bytes]]:
    for data in map(Part.read, parts):
        offset = 0
        while offset < len(data):
            kind, offset = _varying_number(data, offset)
            size, offset = _varying_number(data, offset)
            yield kind, data[offset : offset + size]
            offset += size


def _varying_number(data: bytes, offset: int) -> tuple[int, int]:
    """Seven bits to a byte, and the eighth says that another follows."""
    number = 0
    for shift in range(4):
        number |= (data[offset + shift] & 0x7F) << 7 * shift
        if data[offset + shift] < 0x80:
            break
    return number, offset + shift + 1
