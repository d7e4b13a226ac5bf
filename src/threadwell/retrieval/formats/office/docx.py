"""Word since 2007, as it reads with every tracked change accepted."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from threadwell.retrieval.documents import Section
from threadwell.retrieval.formats.common import embedded
from threadwell.retrieval.formats.common.blocks import (
    Block,
    Cell,
    Grid,
    comment,
    sections_of,
    without_repeats,
)
from threadwell.retrieval.formats.common.equations import from_office
from threadwell.retrieval.formats.common.numbering import numeral
from threadwell.retrieval.formats.common.package import Part, whole_number
from threadwell.retrieval.formats.common.paragraphs import Look, Paragraph
from threadwell.retrieval.formats.common.symbols import check_box
from threadwell.retrieval.formats.office import drawings
from threadwell.retrieval.formats.office.docx_styles import Styles, is_on, value_of
from threadwell.retrieval.formats.office.fields import Fields

_UNSEEN = {"del", "moveFrom", "pPr", "rPr", "sdtPr", "sdtEndPr", "tcPr", "trPr", "sectPr"}
_CHARACTERS = {"tab": "\t", "ptab": "\t", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}


def read(part: Part) -> list[Section]:
    root = part.xml()
    document = _Document(part, root)
    body = _Story(document, part).blocks(root)
    headers, footers = (
        without_repeats(_Story(document, p).blocks(p.xml()) for p in part.linked(kind))
        for kind in ("header", "footer")
    )
    return sections_of([*headers, *body, *footers])


class _Document:
    """What the body shares with its notes, headers and text boxes."""

    def __init__(self, part: Part, root: Element) -> None:
        self.styles = Styles(part)
        self._notes = {
            (kind, note.get("id")): (source, note)
            for kind in ("footnote", "endnote", "comment")
            for source in part.linked(f"{kind}s")
            for note in source.xml()
        }
        self._marks: dict[str, tuple[int, str]] = {}
        for kind, usual in ("footnote", "decimal"), ("endnote", "lowerRoman"):
            first = whole_number(value_of(root, f".//{kind}Pr/numStart"), 1)
            self._marks[kind] = first, value_of(root, f".//{kind}Pr/numFmt") or usual

    def next_mark(self, kind: str) -> str:
        number, style = self._marks[kind]
        self._marks[kind] = number + 1, style
        return numeral(number, style)

    def take_note(self, kind: str, reference: Element) -> list[Block]:
        if not (found := self._notes.pop((kind, reference.get("id")), None)):
            return []
        source, note = found
        blocks = _Story(self, source).blocks(note)
        return comment(note.get("author", ""), blocks) if kind == "comment" else blocks


class _Story:
    def __init__(self, document: _Document, part: Part) -> None:
        self._document, self._part = document, part
        self._fields = Fields()

    def blocks(self, container: Element) -> list[Block]:
        blocks: list[Block] = []
        paragraph = Paragraph()
        for node in _within(container, "p", "tbl", "altChunk"):
            if node.tag == "p":
                self._write(node, paragraph, value_of(node, "pPr/pStyle"))
                if self._fields.in_instruction:  # One that was never closed would hide the rest.
                    self._fields = Fields()
                if any(node.find(f"pPr/rPr/{gone}") is not None for gone in ("del", "moveFrom")):
                    continue  # Its end was deleted, so it runs on into the next and has no number.
                if paragraph.text or node.find("pPr/sectPr") is None:
                    label = self._document.styles.label(node)
                    # Word skips ahead in a list by adding hidden items, which count unseen.
                    if paragraph.text or not is_on(node, "pPr/rPr/vanish"):
                        paragraph.label = label
            blocks += paragraph.blocks()
            paragraph = Paragraph()
            if node.tag == "tbl":
                rows = (row for row in _within(node, "tr") if row.find("trPr/del") is None)
                blocks.append(Grid([self._cells(row) for row in rows]))
            elif node.tag == "altChunk" and (inner := self._part.follow(node.get("r:id"))):
                blocks += embedded.continuation(inner.read(), inner.name, inner.reading)
        return blocks + paragraph.blocks()

    def _cells(self, row: Element) -> list[Cell]:
        cells = [Cell() for _ in range(min(whole_number(value_of(row, "trPr/gridBefore")), 63))]
        for cell in _within(row, "tc"):
            columns = whole_number(value_of(cell, "tcPr/gridSpan"), 1)
            if cells and value_of(cell, "tcPr/hMerge") not in (None, "restart"):
                cells[-1].columns += columns
            else:
                joins_above = value_of(cell, "tcPr/vMerge") not in (None, "restart")
                cells.append(Cell(self.blocks(cell), columns, joins_above=joins_above))
        return cells

    def _write(self, node: Element, paragraph: Paragraph, style: str | None) -> None:
        for child in _within(node, "r", "oMath", "oMathPara"):
            if child.tag != "r":
                paragraph.write(from_office(child))
                continue
            look = self._document.styles.look(child, style)
            for item in child:
                self._write_item(item, paragraph, look, style)

    def _write_item(
        self, item: Element, paragraph: Paragraph, look: Look, style: str | None
    ) -> None:
        match item.tag:
            case "fldChar":
                paragraph.write(self._field_boundary(item), look._replace(font=""))
            case "instrText" | "t" if self._fields.in_instruction:
                self._fields.instruct(item.text or "")
            case "commentReference":
                paragraph.asides += self._document.take_note("comment", item)
            case _ if look.hidden or item.tag == "rPr":
                pass
            case "t":
                paragraph.write(item.text or "", look)
            case "sym":
                character = chr(int(item.get("char", "20")[-4:], 16))
                paragraph.write(character, look._replace(font=item.get("font", "")))
            case "footnoteReference" | "endnoteReference":
                kind = item.tag.removesuffix("Reference")
                note = self._document.take_note(kind, item)
                if item.get("customMarkFollows") in drawings.TRUE:
                    paragraph.asides += note
                else:
                    paragraph.add_note(self._document.next_mark(kind), note)
            case "ruby":
                for base in item.iterfind("rubyBase"):
                    self._write(base, paragraph, style)
                guide = "".join(text.text or "" for text in item.iterfind("rt//t"))
                paragraph.write(guide and f"({guide})")
            case name if name in _CHARACTERS:
                paragraph.write(_CHARACTERS[name])
            case _:
                paragraph.asides += self._drawn(item)

    def _field_boundary(self, mark: Element) -> str:
        match mark.get("fldCharType"):
            case "begin":
                self._fields.begin()
                return _form_value(mark)
            case "separate":
                self._fields.separate()
                return ""
        return self._fields.end()

    def _drawn(self, node: Element) -> Iterator[Block]:
        if node.tag == "txbxContent":
            yield from _Story(self._document, self._part).blocks(node)
        elif node.tag == "AlternateContent":
            yield from self._drawn(drawings.chosen(node))
        elif node.tag == "object" and (inner := node.find("OLEObject[@Type='Embed']")) is not None:
            yield from drawings.shapes(inner, self._part)  # Its picture would say the same again.
        elif node.find(".//txbxContent") is None:
            yield from drawings.shapes(node, self._part)
        else:
            for child in node:
                yield from self._drawn(child)


def _within(node: Element, *tags: str) -> Iterator[Element]:
    """Looks through content controls, links, insertions and whatever else only wraps content."""
    for child in node:
        if child.tag in tags:
            yield child
        elif child.tag == "AlternateContent":
            yield from _within(drawings.chosen(child), *tags)
        elif child.tag not in _UNSEEN:
            yield from _within(child, *tags)


def _form_value(mark: Element) -> str:
    if (box := mark.find("ffData/checkBox")) is not None:
        return check_box(is_on(box, "default" if box.find("checked") is None else "checked"))
    if (menu := mark.find("ffData/ddList")) is not None:
        entries = dict(enumerate(entry.get("val", "") for entry in menu.iterfind("listEntry")))
        return entries.get(whole_number(value_of(menu, "result") or value_of(menu, "default")), "")
    return ""
