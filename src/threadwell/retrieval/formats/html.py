"""Web pages: the text that a reader would see."""

import re
from collections.abc import Callable, Iterator
from xml.etree.ElementTree import Element

from selectolax.lexbor import LexborHTMLParser, LexborNode

from threadwell.retrieval.documents import Section
from threadwell.retrieval.formats import html_elements
from threadwell.retrieval.formats.common import data_urls
from threadwell.retrieval.formats.common.blocks import Block, Cell, Grid, sections_of
from threadwell.retrieval.formats.common.damage import refusing_damage
from threadwell.retrieval.formats.common.equations import from_mathml
from threadwell.retrieval.formats.common.package import whole_number
from threadwell.retrieval.formats.common.paragraphs import PLAIN, Look, Paragraph
from threadwell.retrieval.formats.html_elements import StyleSheet
from threadwell.retrieval.formats.reading import Reading

Pictures = Callable[[str], list[Block]]

_LINES = {"caption", "center", "dd", "div", "dt", "figcaption", "legend", "li", "td", "th", "tr"}
_PARAGRAPHS = {
    *("address", "article", "aside", "blockquote", "details", "dl", "fieldset", "figure"),
    *("footer", "form", "h1", "h2", "h3", "h4", "h5", "h6", "header", "hr", "main", "nav"),
    *("p", "pre", "section", "summary", "table", "title"),
}
_LISTS = {"ol", "ul", "menu"}
_INLINE = {"a", "b", "em", "i", "small", "span", "strong", "time"}
_BOX = "-box"  # Closes one of those that is styled as a box.
_SPACED = {"button", "label", "text", _BOX}
_ICONS = {"i", "img", "span", "svg"}
_MAX_TABLE_DEPTH = 40


def read(markup: str, reading: Reading) -> list[Section]:
    with refusing_damage("a web page"):
        return sections_of(blocks_of(markup, reading))


def blocks_of(
    markup: str,
    reading: Reading,
    pictures: Pictures | None = None,
    styles: Callable[[str], str] | None = None,
) -> list[Block]:
    """`pictures` and `styles` read what travels with the page, by address. Nothing is fetched."""
    page = LexborHTMLParser(html_elements.with_closed_tags(markup))

    def picture(address: str) -> list[Block]:
        if address.startswith("data:"):
            return data_urls.read(address, reading)
        return pictures(address) if pictures else []

    return _Writer(StyleSheet(page, styles), picture, 0).write(page.root) if page.root else []


class _Writer:
    def __init__(self, sheet: StyleSheet, pictures: Pictures, depth: int) -> None:
        self._sheet, self._pictures, self._depth = sheet, pictures, depth
        self._blocks: list[Block] = []
        self._line = Paragraph()
        self._has_text = self._needs_space = False
        self._lists: list[Iterator[str]] = []

    def write(self, root: LexborNode, outer: Look = PLAIN) -> list[Block]:
        # A stack, because pages can nest deeper than Python can recurse.
        pending: list[tuple[LexborNode | str, Look]] = [(root, outer)]
        while pending:
            node, look = pending.pop()
            if isinstance(node, str):
                self._close(node)
            elif (tag := node.tag or "") == "-text":
                self._flow(node.text_content or "", look)
            elif not (look := self._sheet.look(node, look)).hidden and self._open(node, look):
                is_box = tag in _INLINE and self._sheet.stands_apart(node)
                self._needs_space |= is_box
                pending.append((_BOX if is_box else tag, look))
                pending += ((child, look) for child in reversed(list(node.iter(include_text=True))))
        self._end_line()
        return self._blocks

    def _open(self, node: LexborNode, look: Look) -> bool:
        """Whether its children are still to be written."""
        tag = node.tag or ""
        self._separate(tag)
        if tag in _ICONS and (name := html_elements.icon_name(node)):
            self._flow(f" {name} ", look)
        if tag in _LISTS:
            self._lists.append(self._sheet.markers(node, self._lists_indent()))
        elif tag == "li":
            self._line.label = next(self._lists[-1], "") if self._lists else "•"
        elif tag == "rt":
            self._flow("(", look)
        elif tag == "br":
            self._end_line()
        elif tag == "pre":
            self._add_preformatted(node)
            return False
        elif tag == "table" and self._depth < _MAX_TABLE_DEPTH and html_elements.is_data(node):
            self._add_table(node, look)
            return False
        elif tag == "div" and self._depth == 0 and (rows := html_elements.declared_rows(node)):
            self._blocks.append(Grid([[Cell(self._inside(c, look)) for c in row] for row in rows]))
            return False
        elif tag in ("img", "image"):
            given = node.attributes
            self._flow(f" {given.get('alt') or ''} ", look)
            address = given.get("src") or given.get("xlink:href") or given.get("href") or ""
            self._line.asides += self._pictures(address.strip())
        elif tag == "math":
            self._flow(from_mathml(_as_element(node)), look)
            return False
        elif tag in html_elements.CONTROLS:
            self._flow(f" {html_elements.value_of(node)} ", look)
            return False
        return True

    def _close(self, tag: str) -> None:
        if tag in _LISTS:
            self._lists.pop()
        elif tag == "rt":
            self._flow(")", PLAIN)
        elif tag == "li" and not self._has_text:
            self._line.label = ""
        self._separate(tag)

    def _lists_indent(self) -> str:
        return "  " * min(len(self._lists), 9)

    def _separate(self, tag: str) -> None:
        if tag in _SPACED:
            self._needs_space = True
        elif tag in _LINES or tag in _PARAGRAPHS or tag in _LISTS:
            self._end_line()
            if tag not in _LINES and not self._lists and self._blocks[-1:] != [""]:
                self._blocks.append("")

    def _end_line(self) -> None:
        """An item's number waits for its first words, which may be in a paragraph inside it."""
        if self._has_text or self._line.asides:
            self._blocks += self._line.blocks()
            self._line, self._has_text = Paragraph(), False

    def _flow(self, text: str, look: Look) -> None:
        if words := text.split():
            if self._has_text and (self._needs_space or text[0].isspace()):
                self._line.write(" ", look)
            self._line.write(" ".join(words), look)
            self._has_text, self._needs_space = True, text[-1].isspace()
        elif text:
            self._needs_space = True

    def _add_preformatted(self, root: LexborNode) -> None:
        """Its spaces and lines are kept."""
        pending = [(root, PLAIN)]
        while pending:
            node, look = pending.pop()
            if node.tag in ("-text", "br"):
                self._line.write("\n" if node.tag == "br" else node.text_content or "", look)
            elif not (look := self._sheet.look(node, look)).hidden:
                pending += ((child, look) for child in reversed(list(node.iter(include_text=True))))
                if node.tag == "div" and node.prev and node.prev.tag == "div":  # One for each line.
                    self._line.write("\n")
        self._blocks += [*self._line.blocks(), ""]
        self._line = Paragraph()

    def _inside(self, cell: LexborNode, outer: Look) -> list[Block]:
        writer = _Writer(self._sheet, self._pictures, self._depth + 1)
        return writer.write(cell, outer._replace(script=""))

    def _add_table(self, table: LexborNode, look: Look) -> None:
        for caption in (child for child in table.iter() if child.tag == "caption"):
            self._blocks += self._inside(caption, look)
        rows: list[list[Cell]] = []
        for group in html_elements.row_groups(table):
            shown = [row for row in group if not self._sheet.look(row, PLAIN).hidden]
            for at, row in enumerate(shown):
                rows.append([])
                for cell in html_elements.cells(row):
                    if not self._sheet.look(cell, PLAIN).hidden:
                        across, down = (
                            whole_number(cell.attributes.get(name), 1)
                            for name in ("colspan", "rowspan")
                        )
                        left = len(shown) - at  # No cell reaches into the next group.
                        blocks = self._inside(cell, self._sheet.look(row, look))
                        rows[-1].append(Cell(blocks, across, min(down or left, left)))
        self._blocks.append(Grid(rows))


def _as_element(node: LexborNode) -> Element:
    element = Element(re.sub(".*:", "", node.tag or ""))
    element.attrib = {name: value or "" for name, value in node.attributes.items()}
    element.text = node.text(deep=False)
    element.extend(_as_element(child) for child in node.iter() if child.tag != "-comment")
    return element
