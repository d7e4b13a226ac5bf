"""Finds the parts of a page whose words can only be seen, and renders them."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from ctypes import c_uint
from dataclasses import dataclass
from typing import Any

import pypdfium2
from PIL.Image import Image
from pypdfium2 import raw

from threadwell.retrieval.formats.layout.parts import Box, Word
from threadwell.retrieval.formats.pdf.drawings import Drawings, bounds, seen_along

# In points. Smaller pictures are icons, bullets and rules.
_SHORTEST_SIDE, _SMALLEST_AREA = 16, 3000
_MOST_PARTS = 400
_COVERED = 0.12  # A picture with this much of it under text is a background.
_DPI = 150, 300
_MOST_PIXELS = 12_000_000


@dataclass(frozen=True, slots=True)
class Figure:
    box: Box  # In the page's own terms.
    dpi: float = _DPI[1]
    is_chart: bool = False  # It is drawn with lines, and its labels are real text.


def pictures(drawings: Drawings, page: Box, words: list[Word], direction: int) -> list[Figure]:
    """Leaves out backgrounds, and scans that some program has already read."""
    placed = [(box.shared(page), _dpi(item, box)) for item, box in drawings.pictures]
    boxes = _clusters([box for box, _ in placed if box.area], 1)
    boxes = [box for box in boxes if _is_large(box)]
    hidden = _invisible_text(drawings) if boxes else []
    figures = []
    for box in boxes:
        seen = seen_along(box, direction)
        ink = sum((w.right - w.left) * w.size for w in words if seen.holds(*w.centre))
        if ink < _COVERED * box.area and not any(box.shared(text).area for text in hidden):
            sharpest = max(dpi for part, dpi in placed if part.shared(box).area)
            figures.append(Figure(box, min(max(sharpest, _DPI[0]), _DPI[1])))
    return figures


def charts(drawings: Drawings, page: Box, words: list[Word], direction: int) -> list[Figure]:
    """Groups of shapes that are not the shading or the frames of text."""
    bare = []
    for shape in drawings.shapes[:_MOST_PARTS]:
        seen = seen_along(shape, direction)
        if shape.area < page.area / 2 and sum(seen.holds(*word.centre) for word in words) == 0:
            bare.append(shape)
    return [
        Figure(box.grown(50).shared(page), _DPI[0], is_chart=True)
        for box in _clusters(bare, 50)
        if box.shared(page).area > page.area / 50
        and (drawings.bends > 3 or _differ([shape for shape in bare if shape.shared(box).area]))
    ]


def rendered(page: pypdfium2.PdfPage, figure: Figure, hidden: list[Any]) -> Image:
    """Without the `hidden` text, which has been read exactly."""
    scale = min(figure.dpi / 72, (_MOST_PIXELS / figure.box.area) ** 0.5)
    whole, box = Box(*page.get_bbox()), figure.box
    margins = [box.left - whole.left, box.top - whole.top]
    margins += [whole.right - box.right, whole.bottom - box.bottom]
    turns = page.get_rotation() // 90
    crop = [max(0, margin - 1) for margin in margins[turns:] + margins[:turns]]
    with (
        _without(hidden),
        closing(page.render(scale, crop=crop, draw_annots=False, may_draw_forms=False)) as bitmap,
    ):
        image: Image = bitmap.to_pil().copy()
    return image


@contextmanager
def _without(items: list[Any]) -> Iterator[None]:
    for item in items:
        raw.FPDFPageObj_SetIsActive(item, False)
    try:
        yield
    finally:
        for item in items:
            raw.FPDFPageObj_SetIsActive(item, True)


def _clusters(boxes: list[Box], reach: float) -> list[Box]:
    """A scan may be stored in strips or layers."""
    clusters: list[Box] = []
    for box in boxes:
        crowded = len(clusters) > _MOST_PARTS
        while near := [
            other for other in clusters if crowded or other.shared(box.grown(reach)).area
        ]:
            for other in near:
                clusters.remove(other)
                box = box.joined(other)
        clusters.append(box)
    return clusters


def _differ(shapes: list[Box]) -> bool:
    """Bars have many lengths. The shaded blank cells of a table have few."""
    return len({round(shape.area) for shape in shapes}) > max(2, len(shapes) / 2)


def _is_large(box: Box) -> bool:
    shortest = min(box.right - box.left, box.bottom - box.top)
    return shortest >= _SHORTEST_SIDE and box.area >= _SMALLEST_AREA


def _dpi(picture: Any, box: Box) -> float:
    width, height = c_uint(), c_uint()
    raw.FPDFImageObj_GetImagePixelSize(picture, width, height)
    return float(72 * (width.value * height.value / (box.area or 1)) ** 0.5)


def _invisible_text(drawings: Drawings) -> list[Box]:
    return [
        bounds(item, matrix)
        for item, matrix in drawings.texts
        if raw.FPDFTextObj_GetTextRenderMode(item) == raw.FPDF_TEXTRENDERMODE_INVISIBLE
    ]
