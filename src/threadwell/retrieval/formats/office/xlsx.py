"""Excel since 2007: each sheet's cells as they are displayed, and what is drawn on it."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, ParseError

from threadwell.retrieval.documents import Section, Unread
from threadwell.retrieval.formats.common.blocks import Block
from threadwell.retrieval.formats.common.package import Part, parse, whole_number
from threadwell.retrieval.formats.common.paragraphs import Look, Paragraph, Script
from threadwell.retrieval.formats.common.sheets import Area, Sheet, position_of
from threadwell.retrieval.formats.common.symbols import check_box, is_symbolic
from threadwell.retrieval.formats.office import drawings
from threadwell.retrieval.formats.office.number_formats import BUILT_IN, displayed, displayed_text

_SCRIPTS: dict[str | None, Script] = {"superscript": "super", "subscript": "sub"}
_MARGIN_CODE = re.compile(r'&(?:"[^"]*"|K[0-9A-Fa-f+-]{6}|\d+|.)')


def read(book: Part) -> list[Section]:
    return _Workbook(book).sections()


def margin_text(code: str) -> str:
    """A header or footer, without its codes for fonts, page numbers and alignment."""
    code = re.sub(r"Page &P(?: of &N)?", "", code)
    shown = {"&&": "&", "&L": " ", "&C": " ", "&R": " "}
    return " ".join(_MARGIN_CODE.sub(lambda found: shown.get(found[0], ""), code).split())


class _Workbook:
    def __init__(self, book: Part) -> None:
        self._book, self._root = book, book.xml()
        self._from_1904 = self._is_set("workbookPr", "date1904")
        # Libraries that cannot calculate save 0 for every formula, and ask Excel to do it.
        self._is_stale = self._is_set("calcPr", "fullCalcOnLoad")
        self._strings = [
            _rich_text(string)
            for part in book.linked("sharedStrings")
            for string in book.package.stream(part.name, "si")
            if string.tag == "si"
        ]
        styles = book.linked_xml("styles")
        codes = BUILT_IN | {
            whole_number(custom.get("numFmtId")): custom.get("formatCode", "")
            for custom in styles.iterfind("numFmts/numFmt")
        }
        fonts = dict(enumerate(map(_look, styles.iterfind("fonts/font"))))
        self._styles = {
            str(number): (
                codes.get(whole_number(style.get("numFmtId")), ""),
                fonts.get(whole_number(style.get("fontId")), Look()),
            )
            for number, style in enumerate(styles.iterfind("cellXfs/xf"))
        }
        self._people = {p.get("id"): p.get("displayName", "") for p in book.linked_xml("person")}

    def sections(self) -> list[Section]:
        sections = []
        for number, entry in enumerate(self._root.iterfind("sheets/sheet"), 1):
            is_hidden = entry.get("state", "visible") != "visible"
            sheet = Sheet(number, entry.get("name", ""), is_hidden=is_hidden)
            if part := self._book.follow(entry.get("r:id")):
                self._fill(sheet, part)
            elif entry.get("r:id"):
                sheet.asides.append(Unread("The sheet is missing from the file."))
            sections += sheet.sections()
        return sections

    def _is_set(self, tag: str, name: str) -> bool:
        return any(found.get(name) in drawings.TRUE for found in self._root.iterfind(tag))

    def _fill(self, sheet: Sheet, part: Part) -> None:
        row = -1
        zeros: list[tuple[int, int, str]] = []
        has_results = False
        for element in part.package.stream(part.name, "row"):
            if element.tag != "row":
                break
            row, column = whole_number(element.get("r"), row + 2) - 1, -1
            for cell in element.iterfind("c"):
                column = position_of(address)[1] if (address := cell.get("r")) else column + 1
                formula, value = cell.findtext("f"), cell.findtext("v")
                is_text = cell.get("t") == "inlineStr" or (cell.get("t") == "str" and value == "")
                if formula is not None and not value and not is_text:
                    sheet.put_uncalculated(row, column, formula)
                    continue
                sheet.put(row, column, self._shown(cell, value or ""))
                if formula is not None and value == "0":
                    zeros.append((row, column, formula))
                elif formula is not None:
                    has_results = True
        for zero in zeros if self._is_stale and not has_results else ():
            sheet.put_uncalculated(*zero)
        for merge in element.iterfind("mergeCells/mergeCell"):
            first, _, last = merge.get("ref", "A1").partition(":")
            (top, left), (bottom, right) = position_of(first), position_of(last or first)
            sheet.merged.append(Area(top, bottom, left, right))
        self._add_comments(sheet, part)
        sheet.asides += drawn_on(part)
        for kept in element.iterfind("oleObjects"):
            sheet.asides += drawings.shapes(kept, part)
        margins = (margin_text(margin.text or "") for margin in element.iterfind("headerFooter/*"))
        sheet.asides += filter(None, dict.fromkeys(margins))

    def _shown(self, cell: Element, value: str) -> str:
        code, look = self._styles.get(cell.get("s", "0"), ("", Look()))
        match cell.get("t", "n"):
            case "inlineStr":
                text = displayed_text("".join(map(_rich_text, cell.iterfind("is"))) or value, code)
            case _ if not value.strip():
                return ""
            case "s":
                text = displayed_text(self._strings[int(value)], code)
            case "b":
                text = "TRUE" if value in drawings.TRUE else "FALSE"
            case "n":
                text = self._number(value, code)
            case "d" if value[4:5] == "-" and code not in ("", "General"):
                since = datetime.fromisoformat(value).replace(tzinfo=None) - datetime(1899, 12, 30)
                text = displayed(since / timedelta(1), code)
            case "e" if cell.get("vm"):
                text = "[picture or linked data, not read]"
            case "str":
                text = displayed_text(drawings.unescaped(value), code)
            case _:
                text = drawings.unescaped(value)
        return _in_look(text, look)

    def _number(self, value: str, code: str) -> str:
        if code in ("", "General") and value.isdigit():
            return value
        try:
            number = float(value)
        except ValueError:
            return value
        return displayed(number, code, from_1904=self._from_1904)

    def _add_comments(self, sheet: Sheet, part: Part) -> None:
        threads = part.linked_xml("threadedComment").findall("threadedComment")
        for remark in threads:
            author = self._people.get(remark.get("personId"), "")
            at = position_of(remark.get("ref", "A1"))
            sheet.add_comment(*at, author, [remark.findtext("text", "")])
        threaded = {remark.get("ref") for remark in threads}  # Each has a stand-in among the notes.
        notes = part.linked_xml("comments")
        authors = {str(n): name.text or "" for n, name in enumerate(notes.iter("author"))}
        for note in notes.iter("comment"):
            if note.get("ref") not in threaded:
                author = authors.get(note.get("authorId", ""), "")
                text = "".join(map(_rich_text, note.iterfind("text"))).removeprefix(f"{author}:")
                sheet.add_comment(*position_of(note.get("ref", "A1")), author, [text.strip()])


def drawn_on(sheet: Part) -> list[Block]:
    blocks: list[Block] = []
    for drawing in sheet.linked("drawing"):
        blocks += drawings.shapes(drawing.xml(), drawing)
    for drawing in sheet.linked("vmlDrawing") if sheet.linked("ctrlProp") else ():
        try:  # Excel leaves this one tag open, which is not XML.
            blocks += _check_boxes(parse(drawing.read().replace(b"<br>", b" ")))
        except ParseError:
            blocks.append(Unread("The sheet's form controls were not read."))
    return blocks


def _check_boxes(drawing: Element) -> Iterator[str]:
    for shape in drawing.iter("shape"):
        for control in shape.iterfind("ClientData"):
            if control.get("ObjectType") in ("Checkbox", "Radio"):
                label = "".join(text for box in shape.iter("textbox") for text in box.itertext())
                mark = check_box(control.findtext("Checked", "").strip() == "1")
                yield " ".join([mark, *label.split()])


def _in_look(text: str, look: Look) -> str:
    if not any(look):
        return text
    paragraph = Paragraph()
    paragraph.write(text, look)
    return paragraph.text


def _rich_text(string: Element) -> str:
    if len(string) == 1 and string[0].tag == "t":
        return drawings.unescaped(string[0].text or "")
    paragraph = Paragraph()
    paragraph.write(string.findtext("t", ""))
    for run in string.iterfind("r"):
        paragraph.write(run.findtext("t", ""), next(map(_look, run.iterfind("rPr")), Look()))
    return drawings.unescaped(paragraph.text)


def _look(font: Element) -> Look:
    values = {setting.tag: setting.get("val", "1") for setting in font}
    name = values.get("name") or values.get("rFont", "")
    return Look(
        _SCRIPTS.get(values.get("vertAlign"), ""),
        values.get("strike") in drawings.TRUE,
        font=name if is_symbolic(name) else "",
    )
