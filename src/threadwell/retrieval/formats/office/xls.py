"""Excel before 2007. xlrd reads the cells, and passes over what is drawn on a sheet."""

import io
import struct
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import xlrd

from threadwell.retrieval.documents import IndexingFailure, Section
from threadwell.retrieval.formats.common import embedded
from threadwell.retrieval.formats.common.blocks import Block, sections_of
from threadwell.retrieval.formats.common.compound import Storage, number_at, wide
from threadwell.retrieval.formats.common.paragraphs import Look, Paragraph, Script
from threadwell.retrieval.formats.common.sheets import Area, Sheet
from threadwell.retrieval.formats.office import records
from threadwell.retrieval.formats.office.number_formats import BUILT_IN, displayed
from threadwell.retrieval.formats.office.xlsx import margin_text

STREAMS: tuple[str, ...] = ("Workbook", "Book")

_BEGIN, _END, _CONTINUE, _SHEET, _LOCK = 0x809, 0x0A, 0x3C, 0x85, 0x2F
_HEADER, _FOOTER, _TEXT_BOX, _DRAWINGS, _CHART_TEXT = 0x14, 0x15, 0x1B6, 0xEB, 0x100D
_SCRIPTS: dict[int, Script] = {1: "super", 2: "sub"}


def read(storage: Storage) -> list[Section]:
    stream = storage.read(next(name for name in STREAMS if name in storage))
    listing = list(_records(stream, 0))
    if any(kind == _LOCK for kind, _ in listing):
        raise IndexingFailure.password_protected()
    try:
        book = xlrd.open_workbook(
            file_contents=stream, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    except (xlrd.XLRDError, AssertionError, AttributeError, TypeError) as error:
        raise IndexingFailure.corrupt("an Excel file") from error
    # Charts and macros count among the sheets, but xlrd leaves them out.
    entries = [parts[0] for kind, parts in listing if kind == _SHEET]
    sources = iter(book.sheets())
    sections = []
    for number, entry in enumerate(entries, 1):
        source = next(sources, None) if entry[5] == 0 else None
        name = source.name if source else _string(entry[7:], entry[6])
        sheet = Sheet(number, name, is_hidden=bool(entry[4] & 3))
        notes = _fill(sheet, source) if source else set()
        if book.biff_version >= 80:
            drawn = _drawn(stream, number_at(entry, 0))
            sheet.asides += (text for text in dict.fromkeys(drawn) if text and text not in notes)
        sections += sheet.sections()
    drawings = b"".join(part for kind, parts in listing if kind == _DRAWINGS for part in parts)
    rest: list[Block] = list(records.pictures_in(drawings, storage.reading))
    for inner in storage.folders("MBD"):
        rest += embedded.file(inner, "", storage.reading)
    return sections + sections_of(rest)


def _fill(sheet: Sheet, source: Any) -> set[str]:
    """Returns the texts of its notes, which are stored as text boxes are."""
    for row in range(source.nrows):
        for column, cell in enumerate(source.row(row)):
            if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                runs = source.rich_text_runlist_map.get((row, column), [])
                sheet.put(row, column, _shown(source.book, cell, runs))
    sheet.merged += (Area(a, b - 1, c, d - 1) for a, b, c, d in source.merged_cells)
    for (row, column), note in source.cell_note_map.items():
        sheet.add_comment(row, column, note.author, [note.text.removeprefix(f"{note.author}:")])
    return {note.text for note in source.cell_note_map.values()}


def _shown(book: Any, cell: Any, runs: list[tuple[int, int]]) -> str:
    style = book.xf_list[cell.xf_index]
    if cell.ctype == xlrd.XL_CELL_TEXT:
        text = cell.value
    elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
        text = "TRUE" if cell.value else "FALSE"
    elif cell.ctype == xlrd.XL_CELL_ERROR:
        text = xlrd.error_text_from_code.get(cell.value, "#N/A")
    else:
        code = book.format_map[style.format_key].format_str
        # xlrd fills in American formats where the file gives none.
        if not code or (
            style.format_key in BUILT_IN
            and code == xlrd.formatting.std_format_strings.get(style.format_key)
            and "$" not in code
        ):
            code = BUILT_IN.get(style.format_key, "")
        text = displayed(cell.value, code, from_1904=bool(book.datemode))
    paragraph = Paragraph()
    for (start, index), (end, _) in pairwise([(0, style.font_index), *runs, (len(text), 0)]):
        font = book.font_list[index if index < len(book.font_list) else 0]
        look = Look(_SCRIPTS.get(font.escapement, ""), bool(font.struck_out), font=font.name)
        paragraph.write(text[start:end], look)
    return paragraph.text


def _drawn(stream: bytes, offset: int) -> Iterator[str]:
    for kind, (body, *rest) in _records(stream, offset):
        if kind in (_HEADER, _FOOTER) and body:
            yield margin_text(_string(body[2:], number_at(body, 0, 2)))
        elif kind == _CHART_TEXT:
            yield _string(body[3:], body[2])
        elif kind == _TEXT_BOX:
            text, length = "", number_at(body, 10, 2)
            for part in rest:
                text += _string(part, length - len(text))
            yield text


def _string(data: bytes, length: int) -> str:
    """Its first byte says whether each character takes one byte or two."""
    if data and data[0] & 1:
        return wide(data[1 : 1 + 2 * length])
    return data[1 : 1 + length].decode("latin-1")


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, list[bytes]]]:
    """Of the sheet that begins at `offset`, each with its continuations."""
    depth = 0
    current: tuple[int, list[bytes]] = (0, [b""])
    while offset + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, offset)
        body = stream[offset + 4 : offset + 4 + size]
        offset += 4 + size
        if kind == _CONTINUE:
            current[1].append(body)
            continue
        yield current
        current = kind, [body]
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return
