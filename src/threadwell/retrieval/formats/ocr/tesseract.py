"""Offline OCR. Tesseract is loaded when the first picture needs it."""

import time
from functools import cached_property
from pathlib import Path

from PIL.Image import Image

from threadwell.retrieval.formats.layout import arrange
from threadwell.retrieval.formats.layout.lines import lines_of, words_in
from threadwell.retrieval.formats.layout.parts import Box, Line, Word
from threadwell.retrieval.formats.layout.phrases import phrases_of
from threadwell.retrieval.formats.layout.rules import lattices_of
from threadwell.retrieval.formats.ocr import cleaning
from threadwell.retrieval.formats.ocr.engine import NotRead, Transcript
from threadwell.retrieval.formats.ocr.recognition import Attempt, Recogniser

_LEGIBLE = 0.45  # The share of the letters that were read with confidence.
_STRAY_LETTERS = 25  # So many are seen in a photograph of anything.
_SMALLEST_TEXT, _ENLARGED_TEXT = 17, 28  # In pixels.
_SECONDS_FOR_TURNS = 20
_BODY_TEXT = 10  # In points, the unit in which the layout judges distances.


class Tesseract:
    describes = False

    def __init__(self, languages: str, folder: Path | None = None) -> None:
        self._languages, self._folder = languages, folder

    def read(self, image: Image, digest: str) -> Transcript:
        page = cleaning.cleaned(image)
        if not cleaning.has_ink(page):
            return Transcript([])
        best = self._best_attempt(page)
        if best.sure < max(3, _LEGIBLE * best.seen):
            if best.seen < _STRAY_LETTERS:
                return Transcript([])
            raise NotRead(self._failure("its words"))
        best = self._recogniser.finished(best)
        scale = _BODY_TEXT / best.text_size
        words = [
            Word(w.text, w.left * scale, w.right * scale, w.baseline * scale, w.size * scale, order)
            for order, w in enumerate(best.words)
        ]
        _order_tables_by_row(words)
        lattices = lattices_of([Box(*(x * scale for x in box)) for box in best.rules])
        has_gap = best.illegible >= _STRAY_LETTERS
        gap = self._failure("some of its words, which are missing or wrong") if has_gap else ""
        return Transcript(arrange(words, lattices), gap)

    def _failure(self, words: str) -> str:
        return (
            f"OCR could not make out {words}. They may be blurred, handwritten, "
            f"or in a language other than {self._languages}."
        )

    @cached_property
    def _recogniser(self) -> Recogniser:
        return Recogniser(self._languages, self._folder)

    def _best_attempt(self, page: Image) -> Attempt:
        tried: list[tuple[Attempt, Image]] = []
        deadline = time.process_time() + _SECONDS_FOR_TURNS
        for angle in 0, 90, 270, 180:
            turned = page.rotate(angle, expand=True)
            tried.append((attempt := self._recogniser.attempt(turned), turned))
            if attempt.sure > _LEGIBLE * attempt.seen or time.process_time() > deadline:
                break
        best, turned = max(tried, key=lambda each: (each[0].sure, each[0].seen))
        if best.text_size < _SMALLEST_TEXT and page.width * page.height < 3_000_000:
            scale = min(_ENLARGED_TEXT / best.text_size, 3 if best.found else 2)
            larger = self._recogniser.attempt(cleaning.resized(turned, scale))
            return larger if larger.sure >= 0.9 * best.sure else best
        return best


def _order_tables_by_row(words: list[Word]) -> None:
    """Tesseract goes down a table's columns, as it rightly does those of running text."""
    passed = 0
    for line in lines_of(phrases_of(words)):
        is_row = _is_row(line)
        passed += is_row
        for at, word in enumerate(words_in(line)):
            words[word.order].order = passed * len(words) + (at if is_row else word.order)
        passed += is_row


def _is_row(line: Line) -> bool:
    short = sum(phrase.right - phrase.left < 9 * phrase.size for phrase in line)
    return short > max(1, len(line) / 2)
