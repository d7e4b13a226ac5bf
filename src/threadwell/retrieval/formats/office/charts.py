"""A chart's titles, and the figures that it plots as a table."""

from collections import defaultdict
from contextlib import suppress
from xml.etree.ElementTree import Element

from threadwell.retrieval.documents import Unread
from threadwell.retrieval.formats.common.blocks import Block, Cell, Grid, labelled
from threadwell.retrieval.formats.common.package import whole_number
from threadwell.retrieval.formats.office.number_formats import displayed


def chart(root: Element) -> list[Block]:
    if root.find("chartData") is not None:  # Waterfalls, treemaps and the like.
        return [Unread("A chart of a newer kind was not read.")]
    blocks: list[Block] = [_text(title) for title in root.iter("title")]
    tables: defaultdict[tuple[tuple[int, str], ...], list[Element]] = defaultdict(list)
    for series in root.iter("ser"):
        tables[tuple(_points(series, "cat", "xVal").items())].append(series)
    for pairs, group in tables.items():
        labels = dict(pairs)
        columns = [_points(series, "val", "yVal") for series in group]
        rows = [
            [labels.get(at, str(at + 1)), *(column.get(at, "") for column in columns)]
            for at in sorted({at for column in columns for at in column})
        ]
        names = ["", *("".join(map(_text, series.iterfind("tx"))) for series in group)]
        if rows:
            blocks.append(Grid([[Cell([text]) for text in row] for row in (names, *rows)]))
    return labelled("Chart:", blocks)


def _text(node: Element) -> str:
    lines = ["".join(t.text or "" for t in line.iter("t")) for line in node.iter("p")]
    return " ".join([*lines, *(value.text or "" for value in node.iter("v"))]).strip()


def _points(series: Element, *names: str) -> dict[int, str]:
    points: dict[int, str] = {}
    for source in (child for child in series if child.tag in names):
        code = source.findtext(".//formatCode")
        for point in source.iter("pt"):
            text = point.findtext("v", "")
            if code is not None:
                with suppress(ValueError):
                    text = displayed(float(text), point.get("formatCode", code))
            at = whole_number(point.get("idx"))
            points[at] = f"{text} {points.get(at, '')}".strip()  # Categories can have levels.
    return points
