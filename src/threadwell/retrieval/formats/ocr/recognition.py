"""Asks Tesseract for the words of a clean, upright page."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Any

from PIL import ImageOps
from PIL.Image import Image

from threadwell.retrieval.formats.layout import bidi
from threadwell.retrieval.formats.layout.lines import lines_of
from threadwell.retrieval.formats.layout.parts import Box, Word
from threadwell.retrieval.formats.ocr import ink, scripts
from threadwell.retrieval.formats.ocr.engine import NotRead
from threadwell.retrieval.formats.ocr.languages import files_of

# Tesseract's confidence in a word, out of 100.
_SURE, _LIKELY, _NOISE = 75, 55, 30
_PATIENCE_MS = 120_000
_MOST_SECOND_LOOKS = 200
_SHORTEST_LINE = 5  # In heights of a line, each of which holds about two letters.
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
    def words(self) -> list[Word]:
        return [f.word for f in self.found if f.confidence > (0 if f.letters else _NOISE)]

    @property
    def illegible(self) -> float:
        """About how many letters stand in lines that were passed over, or largely guessed at."""
        left = (self.lines_left(lightest) for lightest in (ink.DARK, ink.PALE))
        lost = 2 * max(sum(box.right - box.left for box in own) for own in left) / self.text_size
        weak = {id(each.word) for each in self.found if each.confidence < _LIKELY}
        for line in lines_of(each.word for each in self.found):
            guessed = sum(len(word.text) for word in line if id(word) in weak)
            lost += guessed * (4 * guessed > sum(len(word.text) for word in line))
        return lost

    def lines_left(self, lightest: int) -> list[Box]:
        """What looks like a line of print, and has given no words."""
        size = self.text_size
        patches = ink.left_over(self.page, [each.box for each in self.found], size, lightest)
        long = (box for box in patches if box.right - box.left > _SHORTEST_LINE * size)
        bare = (box for box in long if not any(box.holds(*f.word.centre) for f in self.found))
        return [box for box in bare if not ink.is_bar(self.page, box)]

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

    def finished(self, attempt: Attempt) -> Attempt:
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
        found += self._faint_lines(replace(attempt, found=found))
        return replace(attempt, found=self._with_scripts(attempt.page, found))

    def _faint_lines(self, attempt: Attempt) -> Iterator[Found]:
        """Beside black print, Tesseract takes pale print for paper."""
        for patch in attempt.lines_left(ink.PALE)[:_MOST_SECOND_LOOKS]:
            patch = patch.grown(2).shared(Box(0, 0, *attempt.page.size))
            darkened = ImageOps.autocontrast(attempt.page.crop(patch))
            again = list(self._read_line(darkened, patch.left, patch.top))
            sure = sum(each.letters for each in again if each.confidence >= _SURE)
            if sure > 0.8 * sum(each.letters for each in again):
                yield from again

    def _with_scripts(self, page: Image, found: list[Found]) -> list[Found]:
        """Reads a word again if a part of it is off the line."""
        pieces = (scripts.pieces_of(page, f.box, f.word.baseline, f.word.size) for f in found)
        uneven = ((at, own) for at, own in enumerate(pieces) if own and found[at].confidence)
        mended = found.copy()
        for at, own in islice(uneven, _MOST_SECOND_LOOKS):
            word, box = found[at].word, found[at].box
            again = list(self._read_line(scripts.set_level(page, own, word.baseline, word.size)))
            confidence = min((each.confidence for each in again), default=0)
            text = scripts.written("".join(each.word.text for each in again), own, word.text)
            if text and confidence >= _LIKELY:
                mended[at] = Found(replace(word, text=text), box, confidence)
        return mended

    def _read_line(self, line: Image, left: float = 0, top: float = 0) -> Iterator[Found]:
        return self._recognised(line, round(left), round(top), self._tesserocr.PSM.SINGLE_LINE)

    def _read(self, page: Image, box: Box, mode: int) -> Iterator[Found]:
        box = box.shared(Box(0, 0, *page.size))
        return self._recognised(page.crop(box), round(box.left), round(box.top), mode)

    def _recognised(self, part: Image, x: int, y: int, mode: int) -> Iterator[Found]:
        """`x` and `y` are where on its page the part lies."""
        level = self._tesserocr.RIL
        part, x, y = ImageOps.expand(part, _MARGIN, 255), x - _MARGIN, y - _MARGIN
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
