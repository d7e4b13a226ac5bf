"""What a page draws: its straight lines, shapes and pictures, and the order of its text."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from ctypes import c_float, c_int
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import pypdfium2
from pypdfium2 import PdfMatrix, raw

from threadwell.retrieval.formats.layout.parts import Box
from threadwell.retrieval.formats.pdf.characters import address, turned

_THICKEST_RULE = 3  # In points.
_MOST_SEGMENTS = 20_000  # On a page. More are a drawing, not a table.
_DEEPEST_FORM = 15

Placed = tuple[Any, PdfMatrix]  # An object of PDFium's, and what places it on the page.


def seen_along(box: Box, direction: int) -> Box:
    """`box` is in the page's own terms, in which y grows upwards."""
    a, b = turned(complex(*box[:2]), direction), turned(complex(*box[2:]), direction)
    return Box(min(a.real, b.real), min(a.imag, b.imag), max(a.real, b.real), max(a.imag, b.imag))


def bounds(item: Any, matrix: PdfMatrix) -> Box:
    sides = [c_float() for _ in range(4)]
    raw.FPDFPageObj_GetBounds(item, *sides)
    return Box(*matrix.on_rect(*(side.value for side in sides)))


@dataclass
class Drawings:
    texts: list[Placed] = field(default_factory=list)
    pictures: list[tuple[Any, Box]] = field(default_factory=list)
    strokes: list[Box] = field(default_factory=list)
    shapes: list[Box] = field(default_factory=list)
    bends: int = 0  # Segments that are curved or slanted.
    _segments: int = 0

    @classmethod
    def of(cls, page: pypdfium2.PdfPage) -> "Drawings":
        drawings = cls()
        count = raw.FPDFPage_CountObjects(page)
        drawings._add(page.raw, count, raw.FPDFPage_GetObject, PdfMatrix(), 0)
        return drawings

    def text_places(self) -> dict[int, int]:
        return {address(item): at for at, (item, _) in enumerate(self.texts)}

    def clusters(self) -> dict[int, list[Placed]]:
        """For text that the file spells out (ActualText), all the objects that draw it."""
        by_mark: dict[int, list[Placed]] = defaultdict(list)
        for item, matrix in self.texts:
            for at in range(raw.FPDFPageObj_CountMarks(item)):
                mark = raw.FPDFPageObj_GetMark(item, at)
                if raw.FPDFPageObjMark_GetParamValueType(mark, b"ActualText"):
                    by_mark[address(mark)].append((item, matrix))
        return {address(item): cluster for cluster in by_mark.values() for item, _ in cluster}

    def _add(
        self, holder: Any, count: int, get: Callable[..., Any], matrix: PdfMatrix, depth: int
    ) -> None:
        for at in range(count):
            item = get(holder, at)
            kind = raw.FPDFPageObj_GetType(item)
            if kind == raw.FPDF_PAGEOBJ_TEXT:
                self.texts.append((item, matrix))
            elif kind == raw.FPDF_PAGEOBJ_IMAGE:
                self.pictures.append((item, bounds(item, matrix)))
            elif kind == raw.FPDF_PAGEOBJ_PATH and self._segments < _MOST_SEGMENTS:
                self._add_path(item, matrix)
            elif kind == raw.FPDF_PAGEOBJ_FORM and depth < _DEEPEST_FORM:
                inner, placed = raw.FPDFFormObj_CountObjects(item), _matrix(item).multiply(matrix)
                self._add(item, inner, raw.FPDFFormObj_GetObject, placed, depth + 1)

    def _add_path(self, path: Any, matrix: PdfMatrix) -> None:
        box, count = bounds(path, matrix), raw.FPDFPath_CountSegments(path)
        self._segments += count
        if _is_thin(box) and count <= 5:
            self.strokes.append(box)
            return
        self.shapes.append(box)
        filled, stroked = c_int(), c_int()
        raw.FPDFPath_GetDrawMode(path, filled, stroked)
        for points in _outlines(path, min(count, _MOST_SEGMENTS), _matrix(path).multiply(matrix)):
            sides = [_spanning(pair) for pair in pairwise(points)]
            straight = [side for side in sides if min(side[2] - side[0], side[3] - side[1]) < 0.5]
            self.bends += len(sides) - len(straight)
            if stroked.value:
                self.strokes += straight
            elif _is_thin(whole := _spanning(points)):
                self.strokes.append(whole)


def _outlines(path: Any, count: int, matrix: PdfMatrix) -> Iterator[list[tuple[float, float]]]:
    points: list[tuple[float, float]] = []
    x, y = c_float(), c_float()
    for at in range(count):
        segment = raw.FPDFPath_GetPathSegment(path, at)
        if points and raw.FPDFPathSegment_GetType(segment) == raw.FPDF_SEGMENT_MOVETO:
            yield points
            points = []
        raw.FPDFPathSegment_GetPoint(segment, x, y)
        points.append(matrix.on_point(x.value, y.value))
    if points:
        yield points


def _spanning(points: Any) -> Box:
    xs, ys = zip(*points, strict=True)
    return Box(min(xs), min(ys), max(xs), max(ys))


def _is_thin(box: Box) -> bool:
    return min(box.right - box.left, box.bottom - box.top) <= _THICKEST_RULE


def _matrix(item: Any) -> PdfMatrix:
    matrix = raw.FS_MATRIX()
    raw.FPDFPageObj_GetMatrix(item, matrix)
    return PdfMatrix.from_raw(matrix)
