"""Makes paragraphs, tables and notes of Rich Text's groups."""

import re
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple
from xml.etree.ElementTree import Element

from threadwell.retrieval.documents import Unread
from threadwell.retrieval.formats.common import embedded, metafiles
from threadwell.retrieval.formats.common.blocks import Block, comment, without_repeats
from threadwell.retrieval.formats.common.equations import from_office
from threadwell.retrieval.formats.common.numbering import BULLET, numeral
from threadwell.retrieval.formats.common.paragraphs import RAISED, Look, Paragraph
from threadwell.retrieval.formats.common.ruled_tables import Outline, Story
from threadwell.retrieval.formats.common.symbols import check_box
from threadwell.retrieval.formats.office.fields import drawn_by
from threadwell.retrieval.formats.reading import Reading
from threadwell.retrieval.formats.rtf.groups import Group, Word, symbolic_fonts

_UNSEEN = {
    *("fonttbl", "colortbl", "stylesheet", "info", "listtable", "listoverridetable", "revtbl"),
    *("nonesttables", "nonshppict", "xe", "tc", "txe", "pn", "pntxta", "pntxtb"),
}
_WRAPPERS = {"shppict", "nesttableprops", "ud"}
_NOTE_STYLES = {
    "nar": "decimal",
    "nalc": "lowerLetter",
    "nauc": "upperLetter",
    "nrlc": "lowerRoman",
    "nruc": "upperRoman",
    "nchi": "chicago",
}
_MARGINS = re.compile("(header|footer)[lrf]?")


class Document:
    def __init__(self, root: Group, reading: Reading) -> None:
        self._root, self.reading = root, reading
        self.fonts = symbolic_fonts(root)
        self.margins: dict[str, list[list[Block]]] = {"header": [], "footer": []}
        self.footnote_marks = _note_marks(root, "ftn", "decimal")
        self.endnote_marks = _note_marks(root, "aftn", "lowerRoman")

    def blocks(self, is_whole: bool) -> list[Block]:
        body = _Text(self).read(self._root)
        headers, footers = map(without_repeats, self.margins.values())
        cut = [] if is_whole else [Unread("The file is cut short, so its end is missing.")]
        return [*headers, *body, *footers, *cut]


class _State(NamedTuple):
    look: Look = Look()
    is_deleted: bool = False


class _Text:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._story, self._paragraph = Story(), Paragraph()
        self._depth = 0
        self._outlines: dict[bool, list[Outline]] = {False: [], True: []}  # Outer and nested.
        self._is_nested = False
        self._outline = Outline(0, 0)
        self._author = ""
        self._awaits_note = False  # An automatic mark has been written, and its note has not.

    def read(self, group: Group) -> list[Block]:
        self._walk(group, _State())
        self._end_paragraph(0)
        return self._story.blocks()

    def _walk(self, group: Group, state: _State) -> None:
        for item in group.items:
            if isinstance(item, Word):
                self._lay_out(*item, state)
                state = self._styled(*item, state)
            elif isinstance(item, Group):
                self._enter(item, state)
            elif isinstance(item, str) and not state.is_deleted:
                self._paragraph.write(item, state.look)

    def _enter(self, group: Group, state: _State) -> None:
        match name := group.name:
            case "listtext" | "pntext":  # The number as it was last displayed.
                label = group.text.strip()
                is_number = (
                    any(map(str.isalnum, label))
                    and label != "o"
                    and (group.number("f") not in self._document.fonts)
                )
                self._paragraph.label = label if is_number else label and BULLET
            case "atnauthor":
                self._author = group.text
            case "annotation":
                self._paragraph.asides += comment(self._author, self._apart(group))
            case _ if margin := _MARGINS.fullmatch(name):
                self._document.margins[margin[1]].append(self._apart(group))
            case "nesttableprops":
                self._is_nested = True
                self._walk(group, state)
                self._is_nested = False
            case _ if state.is_deleted or name in _UNSEEN:
                pass
            case "footnote":
                self._add_note(group)
            case "field":
                self._write_field(group, state)
            case "mmath":
                self._paragraph.write(from_office(_as_element(group)))
            case "pict" | "shp" | "shpgrp" | "do":
                self._paragraph.asides += self._drawn(group)
            case "object" | "upr":
                for shown in group.groups("result", "ud"):
                    self._walk(shown, state)
            case _ if name in _WRAPPERS or not group.is_optional:
                self._walk(group, state)

    def _apart(self, group: Group) -> list[Block]:
        return _Text(self._document).read(group)

    def _add_note(self, note: Group) -> None:
        document = self._document
        if self._awaits_note or note.has("chftn"):
            marks = document.endnote_marks if note.has("ftnalt") else document.footnote_marks
            self._paragraph.add_note(next(marks), self._apart(note))
        else:  # The author typed its mark, which takes no number from the others.
            self._paragraph.asides += self._apart(note)
        self._awaits_note = False

    def _drawn(self, group: Group) -> Iterator[Block]:
        if group.name == "pict":
            yield from embedded.picture(_picture_bytes(group), self._document.reading)
        elif group.name in ("shptxt", "dptxbxtext"):
            yield from self._apart(group)
        else:
            for inner in group.groups("pict", "shptxt", "dptxbxtext", "shprslt"):
                if inner.name != "shprslt":  # The same again, for older readers.
                    yield from self._drawn(inner)

    def _write_field(self, field: Group, state: _State) -> None:
        for form in field.groups("formfield"):
            settings = next((item for item in form.items if isinstance(item, Group)), form)
            choice = settings.number("ffres")
            if choice in (None, 25):  # Left as it was made.
                choice = settings.number("ffdefres")
            entries = dict(enumerate(entry.text for entry in form.groups("ffl")))
            if settings.number("fftype"):
                self._paragraph.write(
                    entries.get(choice or 0, "") if entries else check_box(bool(choice))
                )
                return
        results = list(field.groups("fldrslt", "fldinst"))
        for result in results:
            if result.name == "fldrslt":
                self._walk(result, state)
        if results and not any(result.text for result in results[1:]):
            self._paragraph.write(drawn_by(results[0].text))

    def _styled(self, name: str, number: int, state: _State) -> _State:
        look = state.look
        match name:
            case "plain":
                return _State()
            case "deleted":
                return _State(look, bool(number))
            case "super" | "sub" | "nosupersub":
                is_off = name == "nosupersub" or not number
                look = look._replace(script="" if is_off else "super" if name == "super" else "sub")
            case "up" | "dn" if number >= RAISED or not number:
                look = look._replace(
                    script="" if not number else "super" if name == "up" else "sub"
                )
            case "strike" | "striked":
                look = look._replace(struck=bool(number))
            case "v":
                look = look._replace(hidden=bool(number))
            case "f":
                look = look._replace(font=self._document.fonts.get(number, ""))
            case _:
                return state
        return _State(look, state.is_deleted)

    def _lay_out(self, name: str, number: int, state: _State) -> None:
        match name:
            case "par" | "sect" | "page" if not state.is_deleted:
                self._end_paragraph(self._depth)
            case "pard" | "intbl" | "itap":
                self._depth = {"pard": 0, "intbl": max(self._depth, 1)}.get(name, number)
            case "cell" | "nestcell":
                depth = 1 if name == "cell" else max(self._depth, 2)
                self._end_paragraph(depth)
                self._story.end_cell(depth)
            case "row" | "nestrow":
                depth = 1 if name == "row" else max(self._depth, 2)
                self._story.end_row(depth, self._outlines[name == "nestrow"])
            case "trowd":
                self._outlines[self._is_nested], self._outline = [], Outline(0, 0)
            case "chftn":
                self._awaits_note = not state.is_deleted
            case "trleft":
                self._outline = self._outline._replace(left=number)
            case "clvmrg":
                self._outline = self._outline._replace(joins_above=True)
            case "clmrg":
                self._outline = self._outline._replace(joins_left=True)
            case "cellx":
                self._outlines[self._is_nested].append(self._outline._replace(right=number))
                self._outline = Outline(number, 0)

    def _end_paragraph(self, depth: int) -> None:
        self._story.add(self._paragraph.blocks(), depth)
        self._paragraph = Paragraph()


def _note_marks(root: Group, kind: str, usual: str) -> Iterator[str]:
    style = next((style for word, style in _NOTE_STYLES.items() if root.number(kind + word)), usual)
    return (numeral(number, style) for number in count(root.number(f"{kind}start") or 1))


def _picture_bytes(picture: Group) -> bytes:
    digits = re.sub("[^0-9a-fA-F]", "", "".join(i for i in picture.items if isinstance(i, str)))
    raw = (item for item in picture.items if isinstance(item, bytes))
    data = next(raw, None) or bytes.fromhex(digits[: len(digits) & ~1])
    return data if picture.number("dibitmap") is None else metafiles.as_bmp(data)


def _as_element(group: Group) -> Element:
    """Equations have the markup of a .docx, with an m before each name."""
    name = group.name.removeprefix("m")
    element = Element("t" if name == "r" else name)
    if name == "r" or name.endswith(("chr", "Chr")):
        element.text = group.text
        element.set("val", group.text)
    else:
        inner = (item for item in group.items if isinstance(item, Group))
        element.extend(_as_element(item) for item in inner if item.name != "mmathPict")
    return element
