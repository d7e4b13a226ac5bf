"""Reads one page: its text, what was added to it, and what only OCR can read."""

from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import pypdfium2
from PIL.Image import Image

from threadwell.retrieval.formats.layout import arrange
from threadwell.retrieval.formats.layout.lines import text_of
from threadwell.retrieval.formats.layout.parts import Block, Box, Phrase, Word
from threadwell.retrieval.formats.layout.phrases import phrases_of
from threadwell.retrieval.formats.layout.rules import Lattice, lattices_of
from threadwell.retrieval.formats.ocr import NotRead, Ocr
from threadwell.retrieval.formats.pdf import figures, raised, struck, words
from threadwell.retrieval.formats.pdf.annotations import Annotations
from threadwell.retrieval.formats.pdf.characters import Characters, address, turned
from threadwell.retrieval.formats.pdf.drawings import Drawings, seen_along
from threadwell.retrieval.formats.pdf.entries import with_entries
from threadwell.retrieval.formats.pdf.figures import Figure

_FEW_WORDS = 30  # As many as a stamp or a running head has.
_MOST_OF_PAGE = 0.7
_BENDS_IN_OUTLINED_TEXT = 400


@dataclass
class Content:
    blocks: list[Block] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    attachments: list[Any] = field(default_factory=list)


class Page:
    def __init__(self, page: pypdfium2.PdfPage, ocr: Ocr) -> None:
        self._page, self._ocr = page, ocr
        self._box = Box(*page.get_bbox())
        self._drawings = Drawings.of(page)
        with closing(page.get_textpage()) as text_page:
            self._text = words.text_of(Characters(text_page), self._drawings)
            self._added = Annotations.of(page, text_page)
        groups = self._text.by_direction
        for direction in [direction for direction in groups if direction % 90 == 0]:
            seen = seen_along(self._box, direction).grown(2)
            groups[direction] = [word for word in groups[direction] if seen.holds(*word.centre)]
        square = [direction for direction in groups if direction % 90 == 0]
        self._direction = max(
            square, key=lambda d: sum(len(w.text) for w in groups[d]), default=page.get_rotation()
        )
        self._words = groups.pop(self._direction, [])
        self._figures = self._find_figures()

    @property
    def is_illustrated(self) -> bool:
        """Whether it is a page of text that has pictures too."""
        return bool(self._figures) and len(self._words) > _FEW_WORDS and not self._text.is_garbled

    def read(self) -> Content:
        content = Content(attachments=self._added.attachments)
        strokes = [seen_along(box, self._direction) for box in self._drawings.strokes]
        lattices = lattices_of(strokes)
        insets = [inset for figure in self._figures if (inset := self._inset(figure, content))]
        struck.mark(self._words, strokes)
        main = raised.on_their_lines(self._words, strokes)
        main = with_entries(main, self._added.entries, self._direction)
        in_cells, aside = self._other_directions(lattices)
        content.blocks = [*arrange(main + in_cells, lattices, insets), *aside]
        if comments := "\n".join(filter(None, self._added.comments)):
            content.blocks.append(comments)
        return content

    def _find_figures(self) -> list[Figure]:
        outlined = self._drawings.bends > (_BENDS_IN_OUTLINED_TEXT if self._words else 40)
        if self._box.area and (
            self._text.is_garbled or (outlined and len(self._words) < _FEW_WORDS)
        ):
            return [Figure(self._box)]
        known = self._drawings, self._box, self._words, self._direction
        return figures.pictures(*known) + (figures.charts(*known) if self._ocr.describes else [])

    def _inset(self, figure: Figure, content: Content) -> Phrase | None:
        texts = [] if figure.is_chart else [item for item, _ in self._drawings.texts]
        hidden = [item for item in texts if address(item) not in self._text.garbled_runs]
        try:
            self._ocr.check_allowance()
            blocks, gap = self._ocr.read(image := figures.rendered(self._page, figure, hidden))
        except NotRead as cause:
            content.unread.append(f"{self._what_is_missing()} {cause}")
            return None
        if gap:
            content.unread.append(f"{self._what_is_missing()} {gap}")
        elif not blocks and self._text.is_garbled:
            content.unread.append(self._what_is_missing())
        elif not blocks and self._is_whole_page(figure) and not _is_blank(image):
            content.unread.append("The page is a picture in which no words were found.")
        box = seen_along(figure.box, self._direction)
        before = [
            w.order for w in self._words if w.baseline <= box.top and box.holds(w.left, box.top)
        ]
        return Phrase.around(blocks, box, max(before, default=0)) if blocks else None

    def _is_whole_page(self, figure: Figure) -> bool:
        """But for a stamp, such as scanning programs and courts put on every page."""
        if len(self._figures) > 1 or figure.is_chart or self.is_illustrated:
            return False
        return not self._words or figure.box.area > _MOST_OF_PAGE * self._box.area

    def _what_is_missing(self) -> str:
        if self._text.is_garbled:
            return "The page's font does not say which letters it shows."
        return "The page has a picture." if self.is_illustrated else "The page is scanned."

    def _other_directions(self, lattices: list[Lattice]) -> tuple[list[Word], list[Block]]:
        """Text that is set sideways belongs to its table's cell, or else stands apart."""
        in_cells: list[Word] = []
        aside: list[Block] = []
        for direction, group in self._text.by_direction.items():
            apart: list[Word] = []
            for phrase in phrases_of(raised.on_their_lines(group, [])):
                middle = complex(
                    (phrase.left + phrase.right) / 2, phrase.size / 3 - phrase.baseline
                )
                at = turned(middle, self._direction - direction)
                if direction % 90 or not any(each.box.holds(at.real, at.imag) for each in lattices):
                    apart += phrase.words
                    continue
                word = replace(phrase.words[0], text=text_of(phrase.words, False), spaced=True)
                word.left, word.right, word.baseline = at.real - 1, at.real + 1, at.imag
                in_cells.append(word)
            aside += arrange(apart, [])
        return in_cells, aside


def _is_blank(image: Image) -> bool:
    """But for a scanner's specks."""
    return sum(image.convert("L").histogram()[:128]) < image.width * image.height / 1000
