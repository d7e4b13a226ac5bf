"""Cuts a photographed sheet of paper out of its darker surroundings, and makes it square."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFilter

_Points = NDArray[np.float64]


def squared(gray: Image.Image) -> Image.Image:
    """Unchanged, unless all four corners of a sheet show."""
    factor = max(1, max(gray.size) // 300)
    corners = _corners(gray.reduce(factor))
    if corners is None:
        return gray
    corners = (corners + 0.5) * factor
    corners += 0.02 * (corners.mean(0) - corners)  # The sheet's edge would read as a rule.
    top, right, bottom, left = np.linalg.norm(corners - np.roll(corners, -1, 0), axis=1)
    width, height = round(max(top, bottom)), round(max(left, right))
    equations = []
    for (x, y), (u, v) in zip(
        [(0, 0), (width, 0), (width, height), (0, height)], corners, strict=True
    ):
        equations += [[x, y, 1, 0, 0, 0, -u * x, -u * y], [0, 0, 0, x, y, 1, -v * x, -v * y]]
    mapping = np.linalg.lstsq(np.array(equations), corners.ravel())[0].tolist()
    return gray.transform(
        (width, height), Image.Transform.PERSPECTIVE, mapping, Image.Resampling.BICUBIC
    )


def _corners(small: Image.Image) -> _Points | None:
    """Clockwise from the top left."""
    tones = np.asarray(small.filter(ImageFilter.MaxFilter(5)).filter(ImageFilter.MinFilter(5)))
    border = np.concatenate([tones[0], tones[-1], tones[:, 0], tones[:, -1]])
    around = np.percentile(border, 95) * 1.15 + 5
    paper = tones > around
    # Only a photograph has an uneven border. A screenshot's dark frame may hold words.
    if not 0.2 < paper.mean() < 0.95 or np.percentile(border, 75) == np.percentile(border, 25):
        return None
    y, x = np.nonzero(paper)
    extremes = [np.argmin(x + y), np.argmax(x - y), np.argmax(x + y), np.argmin(x - y)]
    xs, ys = x[extremes], y[extremes]
    area = abs(xs @ np.roll(ys, 1) - ys @ np.roll(xs, 1)) / 2
    return np.stack([xs, ys], 1).astype(float) if abs(area / len(x) - 1) < 0.06 else None
