"""OpenDocument's paragraphs, lists, tables and frames, which all its kinds of file share."""

import re
from collections.abc import Hashable, Iterable, Iterator
from xml.etree.ElementTree import Element

from threadwell.retrieval.documents import Unread
from threadwell.retrieval.formats.common import embedded
from threadwell.retrieval.formats.common.blocks import Block, Cell, Grid, comment, labelled
from threadwell.retrieval.formats.common.equations import from_mathml
from threadwell.retrieval.formats.common.numbering import Counters
from threadwell.retrieval.formats.common.package import Package, resolve, whole_number
from threadwell.retrieval.formats.common.paragraphs import PLAIN, Look, Paragraph
from threadwell.retrieval.formats.common.symbols import check_box
from threadwell.retrieval.formats.opendocument.styles import Styles

_UNSEEN = {
    "tracked-changes",
    "forms",
    "page-number",
    "page-count",
    "sheet-name",
    "number",
    "script",
}
_SHAPES = {
    "frame",
    "g",
    "custom-shape",
    "rect",
    "ellipse",
    "circle",
    "caption",
    "line",
    "connector",
    "polygon",
    "path",
}
_CHARACTERS = {"s": " ", "tab": "\t", "line-break": "\n"}
_SPACES = re.compile("[ \t\r\n]+")


class Text:
    def __init__(self, package: Package, content: Element) -> None:
        self.package = package
        shared = package.xml("styles.xml") if "styles.xml" in package else Element("styles")
        self.styles = Styles(shared, content)
        self._controls = {c.get("id"): c for form in content.iter("form") for c in form}
        self._counters = Counters()
        self._lists: dict[str | None, Hashable] = {}  # By their ids, and the latest by its style.

    def blocks(self, nodes: Iterable[Element], style: str | None = None) -> list[Block]:
        look = self.styles.look(style, PLAIN)
        return [block for node in nodes for block in self._block(node, look)]

    def _block(self, node: Element, look: Look = PLAIN, label: str | None = None) -> list[Block]:
        match node.tag:
            case "p" | "h":
                paragraph = Paragraph()
                self._write(node, paragraph, self.styles.look(node.get("style-name"), look))
                paragraph.label = self._heading_number(node) if label is None else label
                return paragraph.blocks()
            case "list":
                return list(self._list(node, node.get("style-name"), self._list_name(node), 0))
            case "table":
                return [Grid([row for source in rows_of(node) for row in self._rows(source)])]
            case "frame":
                return self._frame(node)
            case "annotation":
                return comment(node.findtext("creator", ""), self.blocks(node))
            case "control":
                return [self._control(node)]
            case name if name in _UNSEEN or node.get("display") == "none":
                return []
        return self.blocks(node)

    def _write(self, node: Element, paragraph: Paragraph, look: Look) -> None:
        paragraph.write(_SPACES.sub(" ", node.text or ""), look)
        for child in node:
            if child.tag in _CHARACTERS:
                paragraph.write(_CHARACTERS[child.tag], look)
            elif child.tag == "note":
                note = self.blocks(child.iterfind("note-body"))
                paragraph.add_note(child.findtext("note-citation", ""), note)
            elif child.tag == "control":
                paragraph.write(self._control(child))
            elif child.tag == "frame" and (equation := self._equation(child)):
                paragraph.write(equation)
            elif child.tag in _SHAPES or child.tag == "annotation":
                paragraph.asides += self._block(child)
            elif child.tag == "ruby-text":
                paragraph.write(f"({''.join(child.itertext())})", look)
            elif child.tag.startswith("fieldmark"):
                paragraph.write(_field_value(child))
            elif child.tag not in _UNSEEN:
                self._write(child, paragraph, self.styles.look(child.get("style-name"), look))
            paragraph.write(_SPACES.sub(" ", child.tail or ""), look)

    def _heading_number(self, node: Element) -> str:
        unnumbered = self.styles.setting(node.get("style-name"), "list-style-name") == ""
        if node.tag != "h" or unnumbered or node.get("is-list-header") == "true":
            return ""
        depth = whole_number(node.get("outline-level"), 1) - 1
        if depth not in self.styles.outline:
            return ""
        restart = (
            whole_number(node.get("start-value"), 1)
            if node.get("restart-numbering") == "true"
            else None
        )
        return self._counters.label("outline", self.styles.outline, depth, restart).strip()

    def _list_name(self, node: Element) -> Hashable:
        """A list counts afresh, unless it says which one it continues."""
        style = f"style {node.get('style-name')}"
        earlier = style if node.get("continue-numbering") == "true" else ""
        name = self._lists.get(node.get("continue-list", earlier), node)
        self._lists[node.get("id")] = self._lists[style] = name
        return name

    def _list(
        self, node: Element, style: str | None, name: Hashable, depth: int
    ) -> Iterator[Block]:
        for item in node:
            first = next((child for child in item if child.tag in ("p", "h", "list")), None)
            for child in item:
                if child.tag == "list":
                    yield from self._list(child, child.get("style-name", style), name, depth + 1)
                    continue
                label = ""
                if item.tag == "list-item" and child is first:
                    own = style or self.styles.setting(child.get("style-name"), "list-style-name")
                    usual = self.styles.outline if child.tag == "h" else {}
                    levels = self.styles.lists.get(item.get("style-override", own), usual)
                    restart = whole_number(start) if (start := item.get("start-value")) else None
                    label = self._counters.label(name, levels, depth, restart)
                yield from self._block(child, PLAIN, label)

    def _rows(self, row: Element) -> list[list[Cell]]:
        cells = []
        for source in row.iterfind("table-cell"):
            spans = (
                whole_number(source.get(f"number-{s}-spanned"), 1) for s in ("columns", "rows")
            )
            cell = Cell(self.blocks(source), next(spans), next(spans))
            cells += [cell] * min(whole_number(source.get("number-columns-repeated"), 1), 1000)
        if not any(cell.blocks for cell in cells):  # A sheet is padded with a million such rows.
            return [cells]
        return [cells] * min(whole_number(row.get("number-rows-repeated"), 1), 1000)

    def _frame(self, frame: Element) -> list[Block]:
        """Its children are versions of one thing, the best first."""
        described = embedded.description(frame.findtext("desc", ""))
        for child in frame:
            address, reading = resolve("", child.get("href", "")), self.package.reading
            if child.tag in ("text-box", "table"):
                return described + self._block(child)
            if child.tag == "object":
                return described + self._object(frame, address)
            if child.tag == "object-ole" and address in self.package:
                return described + embedded.file(self.package.read(address), "", reading)
            if child.tag == "image" and address in self.package:
                picture = embedded.picture_in(self.package, address)
                return described + picture + self.blocks(child)
        return described

    def _object(self, frame: Element, folder: str) -> list[Block]:
        if f"{folder}/content.xml" not in self.package:
            return [Unread("An object that is linked from another file was not read.")]
        if equation := self._equation(frame):
            return [equation]
        content = self.package.xml(f"{folder}/content.xml")
        with self.package.reading.inner_file():
            blocks = Text(self.package, content).blocks(content.iterfind("body"))
        return labelled(
            "Embedded file:" if content.find("body/chart") is None else "Chart:", blocks
        )

    def _equation(self, frame: Element) -> str:
        for inner in frame.iterfind("object"):
            name = resolve("", f"{inner.get('href')}/content.xml")
            root = self.package.xml(name) if name in self.package else inner.find("math")
            if root is not None and root.tag == "math":
                return from_mathml(root)
        return ""

    def _control(self, shape: Element) -> str:
        if (control := self._controls.get(shape.get("control"))) is None:
            return ""
        if control.tag in ("checkbox", "radio"):
            state = control.get("current-state") or control.get("current-selected")
            return f"{check_box(state in ('checked', 'true'))} {control.get('label', '')}"
        chosen = (option.get("label", "") for option in control if option.get("current-selected"))
        value = control.get("current-value") or control.get("value") or control.get("label")
        return ", ".join(chosen) or ("" if control.tag == "password" else value or "")


def rows_of(table: Element) -> Iterator[Element]:
    for child in table:
        if child.tag == "table-row":
            yield child
        elif child.tag in ("table-header-rows", "table-rows", "table-row-group"):
            yield from rows_of(child)


def _field_value(mark: Element) -> str:
    """Of a check box or a menu that came from Word."""
    values = [(param.get("name"), param.get("value", "")) for param in mark]
    if mark.get("type", "").endswith("FORMCHECKBOX"):
        return check_box(("Checkbox_Checked", "true") in values)
    entries = dict(enumerate(value for name, value in values if name == "Dropdown_ListEntry"))
    return entries.get(whole_number(dict(values).get("Dropdown_Selected")), "")
