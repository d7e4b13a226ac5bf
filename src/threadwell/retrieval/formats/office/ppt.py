"""PowerPoint before 2007: each slide with its notes and comments. See [MS-PPT]."""

import struct
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field

from threadwell.retrieval.documents import IndexingFailure, Place, Section
from threadwell.retrieval.formats.common import embedded
from threadwell.retrieval.formats.common.blocks import (
    Block,
    Cell,
    Grid,
    comment,
    labelled,
    sections_of,
)
from threadwell.retrieval.formats.common.compound import Storage, number_at, wide
from threadwell.retrieval.formats.common.ruled_tables import lines_at
from threadwell.retrieval.formats.office import records
from threadwell.retrieval.formats.office.ppt_text import NUMBERING, text_of
from threadwell.retrieval.formats.office.records import Record

_SLIDE_FACTS, _PAGE_ENTRY, _SHOW_FACTS, _DRAWING, _OBJECT_USE = 1007, 1011, 1017, 1036, 3009
_OUTLINE_USE, _TEXT_START, _OUTLINE_NUMBERING, _STRING, _OBJECT = 3998, 3999, 4014, 4026, 4035
_MARGINS, _PAGE_LIST, _EDIT, _COMMENT = 4057, 4080, 4085, 12000
_GROUP, _SHAPE, _PICTURE_ENTRY, _TEXT_BOX, _ANCHOR = 0xF003, 0xF004, 0xF007, 0xF00D, 0xF00F
_OPTIONS = (0xF00B, 0xF122)
_PICTURE, _FILL_PICTURE, _IS_TABLE = 0x104, 0x186, 0x39F
_SLIDES, _NOTES = 0, 2
_SLACK = 8  # Edges this near are one line. In 576ths of an inch.


@dataclass
class _Page:
    record: Record
    outline: list[list[Record]] = field(default_factory=list)  # Its placeholders' texts.


def read(storage: Storage) -> list[Section]:
    return _Deck(storage).sections()


class _Deck:
    def __init__(self, storage: Storage) -> None:
        self._reading = storage.reading
        self._stream, self._pictures = storage.read("PowerPoint Document"), storage.read("Pictures")
        self._offsets: dict[int, int] = {}
        self._document = self._latest_version(number_at(storage.read("Current User"), 16))
        self._picture_entries = dict(enumerate(self._document.find(_PICTURE_ENTRY), 1))
        objects = (found.body for found in self._document.find(_OBJECT))
        self._objects = {number_at(body, 8): number_at(body, 16) for body in objects}

    def sections(self) -> list[Section]:
        slides, notes = self._pages(_SLIDES), self._pages(_NOTES)
        for listing in self._document.find(_OUTLINE_NUMBERING):
            entries = list(listing.children())
            for head, numbering in zip(entries[::2], entries[1::2], strict=False):
                if slide := slides.get(number_at(head.body, 0)):
                    for atoms in slide.outline[head.instance : head.instance + 1]:
                        atoms.append(numbering)
        sections = []
        for number, slide in enumerate(slides.values(), 1):
            is_hidden = any(facts.body[10] & 4 for facts in slide.record.children(_SHOW_FACTS))
            blocks: list[Block] = ["(Hidden slide)"] if is_hidden else []
            blocks += self._drawn(slide)
            margins = [*slide.record.children(_MARGINS), *self._document.children(_MARGINS)]
            blocks += (wide(text.body) for m in margins[:1] for text in m.children(_STRING))
            for facts in slide.record.children(_SLIDE_FACTS):
                if page := notes.get(number_at(facts.body, 16)):
                    blocks += labelled("Notes:", self._drawn(page))
            for remark in slide.record.find(_COMMENT):
                strings = {text.instance: wide(text.body) for text in remark.children(_STRING)}
                blocks += comment(strings.get(0, ""), [strings.get(1, "")])
            sections += sections_of(blocks, Place("slide", number))
        return sections

    def _latest_version(self, offset: int) -> Record:
        """Each save may only add what changed, so deleted slides are still in the file."""
        latest = Record.at(self._stream, offset)
        if latest.kind != _EDIT:
            raise IndexingFailure.corrupt("a file of PowerPoint 97 or later")
        if len(latest.body) >= 32:
            raise IndexingFailure.password_protected()
        while offset:
            earlier, directory = struct.unpack_from("<II", self._stream, offset + 16)
            entries, at = Record.at(self._stream, directory).body, 0
            while at < len(entries):
                count, first = divmod(number_at(entries, at), 2**20)
                for n in range(count):
                    self._offsets.setdefault(first + n, number_at(entries, at + 4 + 4 * n))
                at += 4 + 4 * count
            offset = earlier if earlier < offset else 0
        return self._stored(number_at(latest.body, 16))

    def _stored(self, name: int) -> Record:
        record = Record.at(self._stream, self._offsets[name])
        self._reading.unpack(len(record.body))  # One record may be named from many places.
        return record

    def _pages(self, kind: int) -> dict[int, _Page]:
        pages: dict[int, _Page] = {}
        outline: list[list[Record]] = []
        for listing in self._document.children(_PAGE_LIST):
            for atom in listing.children() if listing.instance == kind else ():
                if atom.kind == _PAGE_ENTRY:
                    page = _Page(self._stored(number_at(atom.body, 0)))
                    pages[number_at(atom.body, 12)], outline = page, page.outline
                elif atom.kind == _TEXT_START:
                    outline.append([])
                elif outline:
                    outline[-1].append(atom)
        return pages

    def _drawn(self, page: _Page) -> Iterator[Block]:
        for drawing in page.record.children(_DRAWING):
            for shape in drawing.find(_GROUP, _SHAPE):
                yield from self._shape(shape, page)

    def _shape(self, shape: Record, page: _Page) -> Iterator[Block]:
        if shape.kind == _GROUP:
            members = list(shape.children(_GROUP, _SHAPE))
            if members and _options(members[0]).get(_IS_TABLE, 0) & 1:
                yield self._table(members[1:], page)
            else:
                yield from (block for member in members for block in self._shape(member, page))
            return
        for box in shape.children(_TEXT_BOX):
            atoms = list(box.children())
            for use in box.children(_OUTLINE_USE):
                atoms += page.outline[number_at(use.body, 0)]
            yield from text_of([*atoms, *shape.find(NUMBERING)])
        yield from self._inserted(shape)

    def _inserted(self, shape: Record) -> Iterator[Block]:
        for use in shape.find(_OBJECT_USE):
            if (name := self._objects.get(number_at(use.body, 0))) in self._offsets:
                stored = self._stored(name or 0)
                data = (
                    records.inflate(stored.body[4:], self._reading)
                    if stored.instance
                    else stored.body
                )
                yield from embedded.file(bytes(data), "", self._reading)
                return  # Its picture would say the same again.
        options = _options(shape)
        entry = self._picture_entries.get(options.get(_PICTURE) or options.get(_FILL_PICTURE, 0))
        if entry and (offset := number_at(entry.body, 28)) + 8 <= len(self._pictures):
            yield from records.picture(Record.at(self._pictures, offset), self._reading)

    def _table(self, shapes: list[Record], page: _Page) -> Grid:
        """A table is a group of rectangles, and of the lines between them."""
        boxes = [
            (box, shape)
            for shape in shapes
            for anchor in shape.children(_ANCHOR)
            if (box := struct.unpack_from("<4i", anchor.body))
            and min(box[2] - box[0], box[3] - box[1]) > _SLACK
        ]
        columns, rows = (lines_at((box[n] for box, _ in boxes), _SLACK) for n in (0, 1))
        grid: list[list[Cell]] = [[] for _ in rows]
        for (left, top, right, bottom), shape in sorted(boxes, key=lambda pair: pair[0]):
            column, row = bisect_right(columns, left) - 1, bisect_right(rows, top) - 1
            across = bisect_left(columns, right - _SLACK) - column
            down = bisect_left(rows, bottom - _SLACK) - row
            grid[row].append(Cell(list(self._shape(shape, page)), across, down))
        return Grid(grid)


def _options(shape: Record) -> dict[int, int]:
    return {
        name & 0x3FFF: setting
        for options in shape.children(*_OPTIONS)
        for name, setting in struct.iter_unpack("<HI", options.body[: 6 * options.instance])
    }
