"""Finds ink by its shape: a table's lines, and marks that no word accounts for."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from threadwell.retrieval.formats.layout.parts import Box

DARK, PALE = 235, 252  # How light a stretch of such print may be, on average.
_MOST_RUNS = 20_000


def without_rules(image: Image.Image) -> tuple[Image.Image, list[Box]]:
    """A table's lines confuse Tesseract, and tell where the cells are."""
    pixels = np.array(image)
    ink = pixels < 190
    across = list(filter(_is_thin, _patches(ink, max(50, min(image.size) // 12))))
    if not across:
        return image, []
    # An upright line counts if it joins two level ones, which the stem of a letter does not.
    levels = np.array(across)
    upright = (Box(t, a, b, z) for a, t, z, b in filter(_is_thin, _patches(ink.T, 24)))
    rules = across + [rule for rule in upright if _crossings(rule, levels) > 1]
    return Image.fromarray(_erased(pixels, rules)), rules


def left_over(image: Image.Image, read: list[Box], size: float, lightest: int = DARK) -> list[Box]:
    """Patches of about the height of a letter, outside what has been `read`."""
    rest = Image.fromarray(_erased(np.array(image), read))
    wide, tall = max(1, round(size / 2)), max(1, round(size / 8))
    patches = _patches(np.asarray(rest.reduce((wide, tall))) < lightest, 1)
    boxes = (Box(a * wide, t * tall, z * wide, b * tall) for a, t, z, b in patches)
    return [box for box in boxes if 0.45 * size < box.bottom - box.top < 1.5 * size]


def is_bar(image: Image.Image, box: Box) -> bool:
    """Whether it is as dark all along, which print is not."""
    tones = np.asarray(image.crop(box.shared(Box(0, 0, *image.size)))).mean(0)
    light, dark = np.percentile(255 - tones, [15, 85])
    return bool(light > 0.85 * dark)


def _erased(pixels: NDArray[np.uint8], boxes: list[Box]) -> NDArray[np.uint8]:
    for box in boxes:
        left, top, right, bottom = (max(0, int(side)) for side in box.grown(1))
        pixels[top:bottom, left:right] = 255
    return pixels


def _crossings(upright: Box, levels: NDArray[np.float64]) -> int:
    left, top, right, bottom = levels.T
    near = upright.grown(4)
    meets = (
        (left <= near.right) & (near.left <= right) & (top <= near.bottom) & (near.top <= bottom)
    )
    return int(meets.sum())


def _is_thin(box: Box) -> bool:
    return box.bottom - box.top <= min(12, max(4, (box.right - box.left) / 25))


def _patches(ink: NDArray[np.bool_], shortest: int) -> list[Box]:
    """Joins the level runs of ink, of at least that length, that touch."""
    edges = np.diff(np.pad(ink, ((0, 0), (1, 1))).view(np.int8))
    (rows, starts), (_, ends) = np.nonzero(edges == 1), np.nonzero(edges == -1)
    runs = np.stack([rows, starts, ends], 1)[ends - starts >= shortest]
    done: list[Box] = []
    growing: list[Box] = []
    for row, start, end in runs[:_MOST_RUNS].tolist():
        done += [box for box in growing if box.bottom < row]
        growing = [box for box in growing if box.bottom >= row]
        run = Box(start, row, end, row + 1)
        for other in [box for box in growing if box.left <= end and start <= box.right]:
            growing.remove(other)
            run = run.joined(other)
        growing.append(run)
    return done + growing
