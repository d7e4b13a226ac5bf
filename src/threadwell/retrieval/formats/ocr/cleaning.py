"""Makes a scan or a photograph look like a printed page: dark on white, and level."""

import numpy as np
from PIL import Image, ImageFilter, ImageOps

from threadwell.retrieval.formats.ocr.sheet import squared

_MOST_PIXELS = 12_000_000
_LONGEST_SIDE = 30_000  # Tesseract's limit is 32,767.
_STEEPEST = 20  # In degrees.
_INK = 150


def cleaned(image: Image.Image) -> Image.Image:
    gray = image.convert("L")
    fit = min((_MOST_PIXELS / (gray.width * gray.height)) ** 0.5, _LONGEST_SIDE / max(gray.size))
    if fit < 1:
        gray = resized(gray, fit)
    gray = _evenly_lit(squared(gray))
    if abs(angle := _skew(gray)) > 0.15:
        return gray.rotate(angle, Image.Resampling.BICUBIC, expand=True, fillcolor=255)
    return gray


def resized(image: Image.Image, scale: float) -> Image.Image:
    size = max(1, round(image.width * scale)), max(1, round(image.height * scale))
    return image.resize(size, Image.Resampling.LANCZOS)


def has_ink(image: Image.Image) -> bool:
    return sum(image.histogram()[:_INK]) > 20


def _evenly_lit(gray: Image.Image) -> Image.Image:
    """Divides by the paper's own brightness, which a shadow varies."""
    small = gray.reduce(max(1, max(gray.size) // 400))
    tones = np.asarray(small)
    darkest, usual, lightest = np.percentile(tones, [0.5, 50, 99.5])
    if usual < 110 and lightest - usual > 2 * (usual - darkest):  # Light text on a dark ground.
        gray, small = ImageOps.invert(gray), ImageOps.invert(small)
    paper = small.filter(ImageFilter.MaxFilter(9)).filter(ImageFilter.MinFilter(9))
    light = np.asarray(paper.resize(gray.size, Image.Resampling.BILINEAR), np.float32)
    even = np.minimum(np.asarray(gray) * (255 / np.maximum(light, 40)), 255)
    return Image.fromarray(even.astype(np.uint8))


def _skew(gray: Image.Image) -> float:
    """The angle at which the ink falls most sharply into lines, whether level or upright."""
    ys, xs = np.nonzero(np.asarray(gray.reduce(max(1, max(gray.size) // 1000))) < 190)
    if len(xs) < 200:
        return 0
    picked = np.random.default_rng(0).permutation(len(xs))[:30_000]
    points = xs[picked] + 1j * ys[picked]

    def sharpness(angle: float) -> int:
        # Shearing, unlike turning, keeps the rows of pixels evenly apart.
        slope = np.tan(np.radians(angle))
        best = 0
        for places in points.imag - points.real * slope, points.real + points.imag * slope:
            counts = np.bincount(np.round(places - places.min()).astype(int))
            best = max(best, int((np.diff(counts, prepend=0, append=0) ** 2).sum()))
        return best

    rough = max(np.arange(-_STEEPEST, _STEEPEST + 0.5, 0.5), key=sharpness)
    angle = float(max(rough + np.arange(-0.4, 0.5, 0.1), key=sharpness))
    return angle if sharpness(angle) > 1.1 * sharpness(0) else 0
