"""The shapes, tables, charts and diagrams that all three of the newer Office formats share."""

import re
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from threadwell.retrieval.formats.common import embedded
from threadwell.retrieval.formats.common.blocks import Block, Cell, Grid
from threadwell.retrieval.formats.common.equations import from_office
from threadwell.retrieval.formats.common.numbering import BULLET, Counters, Level
from threadwell.retrieval.formats.common.package import Part, whole_number
from threadwell.retrieval.formats.common.paragraphs import Look, Paragraph, script_at
from threadwell.retrieval.formats.office.charts import chart

TRUE = ("1", "true", "on")
_STYLES = {
    "alphaLc": "lowerLetter",
    "alphaUc": "upperLetter",
    "circleNum": "decimalEnclosedCircle",
    "romanLc": "lowerRoman",
    "romanUc": "upperRoman",
}
_TEMPLATES = {"ParenBoth": "(%)", "ParenR": "%)", "Period": "%."}


def shapes(node: Element, part: Part) -> Iterator[Block]:
    """Everything that is drawn in or under `node`."""
    match node.tag:
        case "txBody":
            yield from text_of(node)
        case "tbl":
            yield Grid([_cells(row) for row in node.iterfind("tr")])
        case "AlternateContent":
            yield from shapes(chosen(node), part)
        case "cNvPr" | "docPr":
            yield from embedded.description(node.get("descr", ""))
        case "blip" | "imagedata":
            if picture := part.follow(node.get("r:embed") or node.get("r:id")):
                yield from embedded.picture_in(part.package, picture.name)
        case "chart":
            if drawn := part.follow(node.get("r:id")):
                yield from chart(drawn.xml())
        case "relIds":
            if diagram := part.follow(node.get("r:dm")):
                for point in diagram.xml().iterfind("ptLst/pt/t"):
                    yield from text_of(point)
        case "oleObj" | "OLEObject" | "oleObject" if inner := part.follow(node.get("r:id")):
            yield from embedded.file(inner.read(), "", part.reading)
        case "textpath":  # WordArt, and so watermarks.
            yield node.get("string", "")
        case _:
            for child in node:
                yield from shapes(child, part)


def chosen(alternatives: Element) -> Element:
    """The same content is stored for newer and for older programs, and must be read once."""
    return alternatives[0] if len(alternatives) else Element("Choice")


def text_of(body: Element, inherited: Sequence[Element] = ()) -> list[Block]:
    """`inherited` has the list styles of a slide's layout and master, nearest first."""
    blocks: list[Block] = []
    numbers = AutoNumbers()
    styles = [*body.iterfind("lstStyle"), *inherited]
    for source in body.iterfind("p"):
        paragraph = Paragraph()
        _write(source, paragraph)
        if not paragraph.text.strip():
            continue
        own = source.findall("pPr")
        depth = whole_number(own[0].get("lvl")) if own else 0
        settings = [*own, *(s for style in styles for s in style.iterfind(f"lvl{depth + 1}pPr"))]
        marks = (m for s in settings for m in s if m.tag in ("buNone", "buChar", "buAutoNum"))
        mark = next(marks, Element("buNone"))
        scheme = mark.get("type", "") if mark.tag == "buAutoNum" else ""
        label = numbers.label(depth, scheme, whole_number(mark.get("startAt"), 1))
        paragraph.label = "  " * min(depth, 9) + BULLET if mark.tag == "buChar" else label
        blocks += paragraph.blocks()
    return blocks


class AutoNumbers:
    """PowerPoint counts on for as long as the paragraphs of one level are numbered alike."""

    def __init__(self) -> None:
        self._counters = Counters()
        self._last: dict[int, tuple[str, int]] = {}

    def label(self, depth: int, scheme: str, start: int) -> str:
        goes_on = self._last.get(depth) == (scheme, start)
        self._last = {at: last for at, last in self._last.items() if at < depth}
        self._last[depth] = scheme, start
        if not scheme:
            return ""
        style = next((style for name, style in _STYLES.items() if scheme.startswith(name)), "")
        template = next((text for name, text in _TEMPLATES.items() if scheme.endswith(name)), "%")
        level = Level(template.replace("%", f"%{depth + 1}"), style, start)
        return self._counters.label(None, {depth: level}, depth, None if goes_on else start)


def unescaped(text: str) -> str:
    """Office writes a character that XML forbids as `_x000D_`."""
    return re.sub("_x([0-9A-Fa-f]{4})_", lambda code: chr(int(code[1], 16)), text)


def _write(node: Element, paragraph: Paragraph) -> None:
    for child in node:
        if child.tag in ("r", "fld") and child.get("type") != "slidenum":
            paragraph.write(unescaped(child.findtext("t", "")), _look(child))
        elif child.tag == "br":
            paragraph.write("\n")
        elif child.tag == "m":
            paragraph.write("".join(map(from_office, child)))
        elif child.tag == "AlternateContent":
            _write(chosen(child), paragraph)


def _look(run: Element) -> Look:
    if (settings := run.find("rPr")) is None:
        return Look()
    script = script_at(whole_number(settings.get("baseline", "").rstrip("%")))
    font = next((font.get("typeface", "") for font in settings.iterfind("latin")), "")
    if re.search("[\uf020-\uf0ff]", run.findtext("t", "")) and len(run.findtext("t", "")) < 3:
        font = next((font.get("typeface", "") for font in settings.iterfind("sym")), font)
    return Look(script, settings.get("strike", "noStrike") != "noStrike", font=font)


def _cells(row: Element) -> list[Cell]:
    return [
        Cell(
            [block for body in cell.iterfind("txBody") for block in text_of(body)],
            whole_number(cell.get("gridSpan"), 1),
            whole_number(cell.get("rowSpan"), 1),
        )
        for cell in row.iterfind("tc")
        if cell.get("hMerge") not in TRUE and cell.get("vMerge") not in TRUE
    ]
