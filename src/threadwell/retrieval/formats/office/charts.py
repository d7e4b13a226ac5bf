"""A chart's titles, and the figures that it plots as a table."""

from collections import defaultdict
from collections.abc import Iterator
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
        names, columns = zip(*(each for series in group for each in _columns(series)), strict=True)
        rows = [
            [labels.get(at, str(at + 1)), *(column.get(at, "") for column in columns)]
            for at in sorted({at for column in columns for at in column})
        ]
        if rows:
            blocks.append(Grid([[Cell([text]) for text in row] for row in (["", *names], *rows)]))
    return labelled("Chart:", blocks)


def _text(node: Element) -> str:
    lines = ["".join(t.text or "" for t in line.iter("t")) for line in node.iter("p")]
    return " ".join([*lines, *(value.text or "" for value in node.iter("v"))]).strip()


def _columns(series: Element) -> Iterator[tuple[str, dict[int, str]]]:
    name = "".join(map(_text, series.iterfind("tx")))
    yield name, _points(series, "val", "yVal")
    if sizes := _points(series, "bubbleSize"):
        yield f"{name} (size)", sizes


def _points(series: Element, *names: str) -> dict[int, str]:
    source = next((child for child in series if child.tag in names), Element("none"))
    code = source.findtext(".//formatCode")
    levels = [_level(level, code) for level in source.findall(".//lvl") or [source]]
    # An outer level, such as the year over its quarters, is stored only where it changes.
    points, outer = {}, [""] * (len(levels) - 1)
    for at in sorted({at for level in levels for at in level}):
        outer = [level.get(at, last) for level, last in zip(levels[:0:-1], outer, strict=True)]
        points[at] = " ".join(filter(None, [*outer, levels[0].get(at)]))
    return points


def _level(level: Element, code: str | None) -> dict[int, str]:
    points = {}
    for point in level.iter("pt"):
        text = point.findtext("v", "")
        if code is not None:
            with suppress(ValueError):
                text = displayed(float(text), point.get("formatCode", code))
        points[whole_number(point.get("idx"))] = text
    return points
