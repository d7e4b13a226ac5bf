"""A page's characters, as PDFium reports them one by one."""

import cmath
import ctypes
import math
import re
from collections.abc import Callable
from ctypes import c_double, c_float, c_int, c_uint, c_void_p
from itertools import repeat
from typing import Any, NamedTuple

import pypdfium2
from pypdfium2 import raw

from threadwell.retrieval.formats.common.symbols import in_font

_PRIVATE = re.compile("[\uf020-\uf0ff]")
_SYMBOL_FONT = re.compile(r"(Symbol|Wingdings) ?-?(\d)?")


def address(handle: Any) -> int:
    return ctypes.cast(handle, c_void_p).value or 0


def _bare(function: Any, result: Any, outputs: int = 0) -> Callable[..., Any]:
    """The same function on plain addresses, which is faster. It is called for every word."""
    return ctypes.PYFUNCTYPE(result, c_void_p, c_int, *[c_void_p] * outputs)(address(function))


_unicode = _bare(raw.FPDFText_GetUnicode, c_uint)
_text_object = _bare(raw.FPDFText_GetTextObject, c_void_p)
_is_unmapped = _bare(raw.FPDFText_HasUnicodeMapError, c_int)
_font_size = _bare(raw.FPDFText_GetFontSize, c_double)
_loose_box = _bare(raw.FPDFText_GetLooseCharBox, c_int, 1)
_ink_box = _bare(raw.FPDFText_GetCharBox, c_int, 4)
_matrix = _bare(raw.FPDFText_GetMatrix, c_int, 1)
_origin = _bare(raw.FPDFText_GetCharOrigin, c_int, 2)


def turned(point: complex, direction: int) -> complex:
    """A point of the page, as seen when text that runs in `direction` is held upright."""
    return (point * cmath.rect(1, -math.radians(direction)) if direction else point).conjugate()


class Run(NamedTuple):
    """What one drawing command's characters share."""

    handle: int
    size: float
    direction: int  # In degrees, anticlockwise.
    baseline: float
    unmapped: bool  # Its font does not say which characters its shapes stand for.


class Characters:
    def __init__(self, text_page: pypdfium2.PdfTextPage) -> None:
        self._page = address(text_page.raw)
        codes = map(_unicode, repeat(self._page), range(text_page.count_chars()))
        self.text = "".join([chr(code) if code < 0x110000 else "\ufffd" for code in codes])
        self.text = _PRIVATE.sub(self._as_symbol, self.text)
        self._runs: dict[int, Run] = {}
        self._floats = (c_float * 6)()
        self._output = ctypes.addressof(self._floats)

    def run(self, at: int) -> Run:
        handle = _text_object(self._page, at) or 0
        if (run := self._runs.get(handle)) is None:
            run = self._runs[handle] = self._run(handle, at)
        return run

    def origin(self, at: int) -> complex:
        x, y = c_double(), c_double()
        _origin(self._page, at, ctypes.addressof(x), ctypes.addressof(y))
        return complex(x.value, y.value)

    def extent(self, at: int, direction: int) -> tuple[float, float]:
        """Where the character starts and ends along its line."""
        _loose_box(self._page, at, self._output)
        left, top, right, bottom = self._floats[:4]
        if not direction:
            return left, right
        corners = [complex(x, y) for x in (left, right) for y in (top, bottom)]
        along = [turned(corner, direction).real for corner in corners]
        if direction % 90:  # The box is upright, and so is wider than a slanted character.
            start = turned(self.origin(at), direction).real
            return start, min(along) + max(along) - start
        return min(along), max(along)

    def middle_of_ink(self, at: int, direction: int) -> float:
        sides = [c_double() for _ in range(4)]
        _ink_box(self._page, at, *map(ctypes.addressof, sides))
        left, right, bottom, top = (side.value for side in sides)
        return turned(complex(left + right, bottom + top) / 2, direction).real

    def _font(self, at: int) -> str:
        name = ctypes.create_string_buffer(128)
        raw.FPDFText_GetFontInfo(ctypes.cast(self._page, raw.FPDF_TEXTPAGE), at, name, 128, None)
        return name.value.decode("latin-1")

    def _as_symbol(self, private: re.Match[str]) -> str:
        """Office names the signs of Symbol and Wingdings by their places in those fonts."""
        known = _SYMBOL_FONT.search(self._font(private.start()))
        return in_font(private[0], " ".join(filter(None, known.groups()))) if known else private[0]

    def _run(self, handle: int, at: int) -> Run:
        _matrix(self._page, at, self._output)
        a, b, c, d, x, y = self._floats
        font_size = _font_size(self._page, at)
        forward = complex(a, b) * math.copysign(1, font_size)
        size = abs(font_size * (a * d - b * c)) / (abs(forward) or 1)
        angle = math.degrees(cmath.phase(forward))
        square = round(angle / 90) * 90
        direction = (square if abs(angle - square) < 10 else round(angle)) % 360
        if size < 2 and not direction:  # A bitmap font is scaled by a matrix of its own.
            _loose_box(self._page, at, self._output)
            left, top, right, bottom = self._floats[:4]
            size = (
                max(size, 1.4 * (top - bottom), 1.8 * (right - left)) if top - bottom > 3 else size
            )
        baseline = turned(complex(x, y), direction).imag
        return Run(handle, max(size, 0.1), direction, baseline, _is_unmapped(self._page, at) == 1)
