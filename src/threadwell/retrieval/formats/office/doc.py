"""Word before 2007, as it reads with every tracked change accepted."""

import re
import struct
from collections.abc import Iterator
from itertools import accumulate, pairwise

from threadwell.retrieval.documents import IndexingFailure, Section, Unread
from threadwell.retrieval.formats.common import embedded
from threadwell.retrieval.formats.common.blocks import Block, comment, sections_of, without_repeats
from threadwell.retrieval.formats.common.compound import Storage, number_at
from threadwell.retrieval.formats.common.numbering import numeral
from threadwell.retrieval.formats.common.paragraphs import Look, Paragraph
from threadwell.retrieval.formats.common.ruled_tables import Outline, Story
from threadwell.retrieval.formats.common.symbols import check_box
from threadwell.retrieval.formats.decoding import decode
from threadwell.retrieval.formats.office import records
from threadwell.retrieval.formats.office.doc_file import (
    ROW_LAYOUT,
    DocFile,
    Index,
    Properties,
    counted_string,
    positions,
    value,
)
from threadwell.retrieval.formats.office.doc_styles import DELETED, Styles
from threadwell.retrieval.formats.office.fields import Fields

_WORD_97 = 0xC0
_IN_TABLE, _ENDS_ROW, _TABLE_DEPTH, _ENDS_INNER_CELL, _ENDS_INNER_ROW = (
    0x2416,
    0x2417,
    0x6649,
    0x244B,
    0x244C,
)
_IS_FORM, _IS_OBJECT, _DATA_AT, _SYMBOL = 0x0806, 0x080A, 0x6A03, 0x6A09
_PIECES = re.compile("[^\0-\x08\x0c\r\x13-\x15]+|.", re.DOTALL)
_CHARACTERS = str.maketrans({"\x0b": "\n", "\x0e": "\n", "\x1e": "-", "\x1f": ""})

_Run = tuple[int, str, Properties]


def read(storage: Storage) -> list[Section]:
    main = storage.read("WordDocument")
    if number_at(main, 10, 2) & 0x100:
        raise IndexingFailure.password_protected()
    if number_at(main, 2, 2) < _WORD_97:
        return sections_of(_before_word_97(main, storage.reading.legacy_encoding))
    file = DocFile(storage, main)
    blocks = _Document(file, storage).blocks()
    blocks += records.pictures_in(main, storage.reading)  # Those that float over the page.
    for pool in storage.folders("ObjectPool"):
        for inner in pool.folders():
            blocks += embedded.file(inner, "", storage.reading)
    return sections_of(blocks)


class _Document:
    def __init__(self, file: DocFile, storage: Storage) -> None:
        self._file, self._reading, self._styles = file, storage.reading, Styles(file)
        # All text is one sequence: the body, footnotes, margins, comments, endnotes, text boxes.
        self._ends = list(accumulate(struct.unpack_from("<8I", file.main, 0x4C)))
        self._notes = {
            **self._notes_of(Index.FOOTNOTE_MARKS, Index.FOOTNOTES, self._ends[0]),
            **self._notes_of(Index.COMMENT_MARKS, Index.COMMENTS, self._ends[3]),
            **self._notes_of(Index.ENDNOTE_MARKS, Index.ENDNOTES, self._ends[4]),
        }
        self._counts = dict.fromkeys((Index.FOOTNOTES, Index.ENDNOTES), 0)
        self._authors: dict[int, str] = {}
        names, at = file.table(Index.AUTHORS), 0
        while at + 2 <= len(names):
            self._authors[len(self._authors)], at = counted_string(names, at)

    def blocks(self) -> list[Block]:
        body, boxes = self._story(0, self._ends[0]), self._story(self._ends[5], self._ends[7])
        bounds = [
            min(self._ends[1] + at, self._ends[2])
            for at in positions(self._file.table(Index.MARGINS), 0)[0]
        ]
        # After six separators, each section has two headers, two footers, and one more of each.
        margins = list(enumerate(self._story(*span) for span in pairwise(bounds[6:])))
        headers = without_repeats(blocks for n, blocks in margins if n % 6 in (0, 1, 4))
        footers = without_repeats(blocks for n, blocks in margins if n % 6 in (2, 3, 5))
        return [*headers, *body, *boxes, *footers]

    def _notes_of(
        self, marks: Index, texts: Index, base: int
    ) -> dict[int, tuple[Index, bytes, int, int]]:
        places, entries = positions(self._file.table(marks), 30 if texts is Index.COMMENTS else 2)
        spans = pairwise(positions(self._file.table(texts), 0)[0])
        return {
            place: (texts, entry, base + start, base + end)
            for place, entry, (start, end) in zip(places, entries, spans, strict=False)
        }

    def _story(self, start: int, end: int) -> list[Block]:
        story, fields, paragraph = Story(), Fields(), Paragraph()
        for *runs, (position, mark, mark_properties) in self._paragraphs(start, end):
            found = self._file.paragraph_at(position)
            for run in runs:
                self._write(run, found, paragraph, fields)
            depth = value(found, _TABLE_DEPTH) or value(found, _IN_TABLE)
            ends_cell = mark == "\x07" or value(found, _ENDS_INNER_CELL)
            if value(found, _ENDS_ROW) or value(found, _ENDS_INNER_ROW):
                story.end_row(depth, _outlines(found.get(ROW_LAYOUT, b"\0")))
            elif ends_cell or not value(mark_properties, DELETED) & 1:
                if mark != "\x0c" or paragraph.text:
                    paragraph.label = self._styles.label(found)
                story.add(paragraph.blocks(), max(depth, bool(ends_cell)))
                paragraph = Paragraph()
                if ends_cell:
                    story.end_cell(depth)
        story.add(paragraph.blocks())
        return story.blocks()

    def _paragraphs(self, start: int, end: int) -> Iterator[list[_Run]]:
        """Each ends with its mark."""
        runs: list[_Run] = []
        for position, text, found in self._file.runs(start, end):
            for piece in _PIECES.finditer(text):
                runs.append((position + piece.start(), piece[0], found))
                if piece[0] in ("\r", "\x07") or (piece[0] == "\x0c" and len(runs) > 1):
                    yield runs
                    runs = []
        if runs:
            yield [*runs, (runs[-1][0], "\r", {})]

    def _write(self, run: _Run, style: Properties, paragraph: Paragraph, fields: Fields) -> None:
        position, text, found = run
        look = self._styles.look(found, style, len(text))
        if position in self._notes and not value(found, DELETED) & 1:
            self._add_note(paragraph, text == "\x02", *self._notes.pop(position))
        if text == "\x13":
            fields.begin()
        elif text == "\x14":
            fields.separate()
        elif text == "\x15":
            paragraph.write(fields.end(), look._replace(font=""))
        elif text == "\x01" and _DATA_AT in found and not value(found, DELETED) & 1:
            self._write_stored(found, paragraph)
        elif fields.in_instruction:
            fields.instruct(text)
        elif _SYMBOL in found:
            font, code = struct.unpack("<HH", found[_SYMBOL])
            paragraph.write(
                chr(code) * len(text), Look(*look[:3], self._styles.fonts.get(font, ""))
            )
        elif text[0] > "\x08" and text != "\x0c":
            paragraph.write(text.translate(_CHARACTERS), look)

    def _add_note(
        self,
        paragraph: Paragraph,
        is_numbered: bool,
        kind: Index,
        entry: bytes,
        start: int,
        end: int,
    ) -> None:
        note = self._story(start, end)
        if kind is Index.COMMENTS:
            paragraph.asides += comment(self._authors.get(number_at(entry, 20, 2), ""), note)
        elif is_numbered:
            self._counts[kind] += 1
            style = "decimal" if kind is Index.FOOTNOTES else "lowerRoman"
            paragraph.add_note(numeral(self._counts[kind], style), note)
        else:
            paragraph.asides += note

    def _write_stored(self, found: Properties, paragraph: Paragraph) -> None:
        """A picture or a form's field, which are kept in a stream of their own."""
        data, at = self._file.data, value(found, _DATA_AT)
        if value(found, _IS_OBJECT) or at + 68 > len(data):
            return
        self._reading.unpack(size := min(number_at(data, at), len(data)))
        stored = data[at + 68 : at + size]
        if not value(found, _IS_FORM):
            paragraph.asides += records.pictures_in(stored, self._reading)
        elif stored.startswith(b"\xff\xff\xff\xff"):
            paragraph.write(_form_value(stored))


def _form_value(field: bytes) -> str:
    kind, choice = field[4] & 3, field[4] >> 2 & 31
    if kind == 0:  # Typed text is the field's result.
        return ""
    at = counted_string(field, 10)[1] + 2
    if choice == 25:  # Left as it was made.
        choice = number_at(field, at, 2)
    if kind == 1:
        return check_box(bool(choice))
    at += 2
    for _ in range(5):  # Its format, two help texts and two macros.
        at = counted_string(field, at)[1] + 2
    entry, count, at = "", number_at(field, at + 2, 2), at + 6
    for _ in range(choice + 1 if choice < count else 0):
        entry, at = counted_string(field, at)
    return entry


def _outlines(layout: bytes) -> list[Outline]:
    if not (count := layout[0]):
        return []
    edges = struct.unpack_from(f"<{count + 1}h", layout, 1)
    flags = layout[3 + 2 * count :: 20].ljust(count, b"\0")
    return [
        Outline(left, right, flag >> 5 & 3 == 1, flag & 3 == 2)
        for (left, right), flag in zip(pairwise(edges), flags, strict=False)
    ]


def _before_word_97(main: bytes, legacy_encoding: str | None) -> list[Block]:
    data = main[number_at(main, 0x18) : number_at(main, 0x1C)]
    if number_at(main, 10, 2) & 4:  # Saved fast, so its pieces are out of order.
        raise IndexingFailure("The file is from Word 95 or earlier. Save it as .docx.")
    data = re.sub(rb"\x13[^\x13-\x15]*[\x14\x15]|[\0-\6\x08\x15\x1f]", b"", data)
    text = decode(data.replace(b"\x07", b" | ").replace(b"\x1e", b"-"), legacy_encoding)
    lost = "list numbers, superscripts, table rows and pictures were not read"
    return [text, Unread(f"The file is from Word 95 or earlier, so {lost}.")]
