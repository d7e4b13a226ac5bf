"""OpenDocument text, spreadsheets and slides."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from threadwell.retrieval.documents import IndexingFailure, Place, Section
from threadwell.retrieval.formats.common.blocks import (
    Block,
    labelled,
    sections_of,
    without_repeats,
)
from threadwell.retrieval.formats.common.package import Package, whole_number
from threadwell.retrieval.formats.common.sheets import Area, Sheet
from threadwell.retrieval.formats.opendocument.text import Text, rows_of

_MANIFEST = "META-INF/manifest.xml"
_STORED_VALUES = ("string-value", "date-value", "time-value", "boolean-value", "value")
_UNSIGNED = re.compile(r"[$£€¥ ]*[0., ]*[1-9][\d.,\s]*[%$£€¥]?")
_CELL_BYTES = 100  # About what a repeated cell would take if it were written out.


def read(package: Package) -> list[Section]:
    if b"encryption-data" in package.read(_MANIFEST):
        raise IndexingFailure.password_protected()
    content = package.xml("content.xml")
    text = Text(package, content)
    sections: list[Section] = []
    for number, table in enumerate(content.iterfind("body/spreadsheet/table"), 1):
        sections += _sheet(number, table, text).sections()
    for number, page in enumerate(content.iterfind("body/*/page"), 1):
        sections += sections_of(_slide(page, text), Place("slide", number))
    for body in content.iterfind("body/text"):
        blocks = text.blocks(body)
        pages = text.styles.pages.values()
        sections += sections_of(
            [*_margins(text, "header", *pages), *blocks, *_margins(text, "footer", *pages)]
        )
    return sections + sections_of(labelled("Chart:", text.blocks(content.iterfind("body/chart"))))


def _margins(text: Text, kind: str, *pages: Element) -> list[Block]:
    margins = (margin for page in pages for margin in page if margin.tag.startswith(kind))
    return without_repeats(text.blocks(m) for m in margins if m.get("display") != "false")


def _slide(page: Element, text: Text) -> Iterator[Block]:
    if text.styles.setting(page.get("style-name"), "visibility") == "hidden":
        yield "(Hidden slide)"
    shapes = [shape for shape in page if shape.tag != "notes"]
    yield from text.blocks(sorted(shapes, key=lambda shape: shape.get("class") != "title"))
    yield from filter(None, text.styles.declared(page))
    if (master := text.styles.pages.pop(page.get("master-page-name"), None)) is not None:
        standing = (s for s in master if not s.get("class") and s.find(".//image") is None)
        yield from text.blocks(shape for shape in standing if shape.tag != "notes")
    for notes in page.iterfind("notes"):
        yield from labelled(
            "Notes:", text.blocks(s for s in notes if s.get("class") in ("notes", None))
        )


def _sheet(number: int, table: Element, text: Text) -> Sheet:
    style = table.get("style-name")
    is_hidden = text.styles.setting(style, "display") == "false"
    sheet = Sheet(number, table.get("name", ""), is_hidden=is_hidden)
    row = 0
    for source in rows_of(table):
        rows, column = max(whole_number(source.get("number-rows-repeated")), 1), 0
        for cell in source:
            columns = max(whole_number(cell.get("number-columns-repeated")), 1)
            if cell.tag == "table-cell" and (
                len(cell) or "value-type" in cell.attrib or "formula" in cell.attrib
            ):
                _put(sheet, Area(row, row + rows - 1, column, column + columns - 1), cell, text)
            column += columns
        row += rows
    sheet.asides += text.blocks(table.iterfind("shapes"))
    if (page := text.styles.pages.get(text.styles.setting(style, "master-page-name"))) is not None:
        sheet.asides += _margins(text, "header", page) + _margins(text, "footer", page)
    return sheet


def _put(sheet: Sheet, area: Area, cell: Element, text: Text) -> None:
    """The file stores each cell as it was displayed."""
    top, bottom, left, right = area
    lines = text.blocks(cell.iterfind("p"), cell.get("style-name"))
    shown = " ".join(line for line in lines if isinstance(line, str))
    if not shown.strip("#") and cell.get("value-type"):
        stored = (cell.attrib[name] for name in _STORED_VALUES if name in cell.attrib)
        shown = shown if lines and not shown else next(stored, shown)
    if not shown and "formula" in cell.attrib and cell.find("p") is None:
        sheet.put_uncalculated(top, left, cell.attrib["formula"].partition("=")[2])
    if cell.get("value", "").startswith("-") and _UNSIGNED.fullmatch(shown):
        shown = f"-{shown}"  # Red alone marks it as a loss, and text has no colour.
    if shown:
        repeats = (bottom - top + 1) * (right - left + 1) - 1
        text.package.reading.unpack(repeats * (len(shown) + _CELL_BYTES))
        for row in range(top, bottom + 1):
            for column in range(left, right + 1):
                sheet.put(row, column, shown)
    down, across = (whole_number(cell.get(f"number-{s}-spanned"), 1) for s in ("rows", "columns"))
    if down > 1 or across > 1:
        sheet.merged.append(Area(top, top + down - 1, left, left + across - 1))
    for child in cell:
        if child.tag == "annotation":
            sheet.add_comment(top, left, child.findtext("creator", ""), text.blocks(child))
        elif child.tag != "p":
            sheet.asides += text.blocks([child])
