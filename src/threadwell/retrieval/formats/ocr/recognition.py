"""Asks Tesseract for the words of a clean, upright page."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from PIL import ImageOps
from PIL.Image import Image

from threadwell.retrieval.formats.layout import bidi
from threadwell.retrieval.formats.layout.parts import Box, Word
from threadwell.retrieval.formats.ocr import ink
from threadwell.retrieval.formats.ocr.engine import NotRead
from threadwell.retrieval.formats.ocr.languages import files_of

# Tesseract's confidence in a word, out of 100.
_SURE, _LIKELY, _NOISE = 75, 55, 30
_PATIENCE_MS = 120_000
_MOST_SECOND_LOOKS = 200
_MARGIN = 10  # In pixels. It misreads what touches the edge.


@dataclass(frozen=True, slots=True)
class Found:
    word: Word
    box: Box
    confidence: float  # None at all, for a word that is not level.

    @property
    def letters(self) -> int:
        return sum(map(str.isalnum, self.word.text))


@dataclass(frozen=True)
class Attempt:
    page: Image
    found: list[Found]
    rules: list[Box]

    @property
    def seen(self) -> int:
        return sum(each.letters for each in self.found)

    @property
    def sure(self) -> int:
        return sum(f.letters for f in self.found if f.confidence >= _SURE and f.letters > 1)

    @property
    def text_size(self) -> float:
        return median([each.word.size for each in self.found] or [1])


class Recogniser:
    def __init__(self, languages: str, folder: Path | None) -> None:
        """Raises `NotRead`."""
        try:
            import tesserocr
        except ImportError:
            raise NotRead("This server has no OCR. Install threadwell[ocr].") from None
        self._tesserocr = tesserocr
        # Tesseract takes one folder, and the languages may have come from several.
        with tempfile.TemporaryDirectory() as gathered:
            for name, file in files_of(languages, folder).items():
                if file is None:
                    raise NotRead(f"This server lacks the OCR language {name}.")
                Path(gathered, file.name).symlink_to(file.resolve())
            self._api = tesserocr.PyTessBaseAPI(init=False)
            loaded = []
            with suppress(RuntimeError):  # Raised only if none of them loads.
                self._api.Init(gathered, languages)
                loaded = self._api.GetLoadedLanguages()
        if broken := [name for name in languages.split("+") if name not in loaded]:
            raise NotRead(f"This server's OCR could not load the language {broken[0]}.")
        self._api.SetVariable("debug_file", "/dev/null")

    def attempt(self, page: Image) -> Attempt:
        page, rules = ink.without_rules(page)
        whole = Box(0, 0, page.width, page.height)
        return Attempt(page, list(self._read(page, whole, self._tesserocr.PSM.AUTO)), rules)

    def words(self, attempt: Attempt) -> list[Word]:
        """Looks again at what was passed over, which is often a lone digit in a table."""
        found, size = attempt.found, attempt.text_size
        missed = ink.left_over(attempt.page, [each.box for each in found], size)
        for patch in missed[:_MOST_SECOND_LOOKS]:
            # Within a line of words, it is only that their boxes are inexact.
            if len(touched := _beside(patch, found, 0.8 * size)) == 1:
                patch = patch.joined(touched[0].box)
            if _beside(patch, found, 0.8 * size) != touched or len(touched) > 1:
                continue
            again = list(self._read(attempt.page, patch.grown(2), self._tesserocr.PSM.SINGLE_LINE))
            if again and all(each.letters and each.confidence >= _LIKELY for each in again):
                at = found.index(touched[0]) if touched else len(found)
                found = [each for each in found[:at] + again + found[at:] if each not in touched]
        return [f.word for f in found if f.confidence > (0 if f.letters else _NOISE)]

    def _read(self, page: Image, box: Box, mode: int) -> Iterator[Found]:
        level = self._tesserocr.RIL
        part = ImageOps.expand(page.crop(box.shared(Box(0, 0, *page.size))), _MARGIN, 255)
        x, y = round(max(0, box.left)) - _MARGIN, round(max(0, box.top)) - _MARGIN
        self._api.SetPageSegMode(mode)
        self._api.SetImageBytes(part.tobytes(), part.width, part.height, 1, part.width)
        if not self._api.Recognize(_PATIENCE_MS):
            raise NotRead("OCR took too long over it.")
        for at in self._tesserocr.iterate_level(self._api.GetIterator(), level.WORD):
            if at.Empty(level.WORD) or not (text := _text(at, level.WORD)):
                continue
            left, top, right, bottom = at.BoundingBox(level.WORD)
            (x0, y0), (x1, y1) = at.Baseline(level.TEXTLINE) or ((left, bottom), (right, bottom))
            baseline = y0 + (y1 - y0) * ((left + right) / 2 - x0) / ((x1 - x0) or 1)
            size = max(at.RowAttributes()["row_height"], 4)
            word = Word(bidi.reordered(text, False), x + left, x + right, y + baseline, size, 0)
            confidence = max(at.Confidence(level.WORD), 1) if abs(y1 - y0) <= abs(x1 - x0) else 0
            yield Found(word, Box(x + left, y + top, x + right, y + bottom), confidence)


def _beside(box: Box, found: list[Found], reach: float) -> list[Found]:
    middle = (box.top + box.bottom) / 2
    level = (each for each in found if each.box.top <= middle <= each.box.bottom)
    return [f for f in level if f.box.left < box.right + reach and box.left - reach < f.box.right]


def _text(word: Any, level: int) -> str:
    try:
        return str(word.GetUTF8Text(level)).strip()
    except RuntimeError:  # How it says that there is none.
        return ""
