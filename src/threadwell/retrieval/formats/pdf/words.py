"""Makes words of a page's characters, and sets aside those that a font garbles."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby

from threadwell.retrieval.formats.layout.parts import Word
from threadwell.retrieval.formats.pdf import shaped, upright
from threadwell.retrieval.formats.pdf.characters import Characters, Run
from threadwell.retrieval.formats.pdf.drawings import Drawings

# PDFium writes \x02 for a hyphen at the end of a line, and no line end after it.
_WORD = re.compile("[^ \t\r\n\xa0\x02]+\x02?|\x02")
_NO_CHARACTER = re.compile("[\x00-\x1f\x7f-\x9f\ue000-\uf8ff\ufffd]")
_PLAUSIBLE = re.compile(r"[(\"'`]*(?:[A-Za-z]?[a-z\x0b-\x0f-]+|\d+)[).,;:!?\"']*")
_REWRITTEN = dict.fromkeys((0x02, 0xAD), ord("-"))
# Adobe's fonts keep small capitals and old-style figures there, in ASCII's order.
_REWRITTEN |= {0xF700 + code: code for code in range(0x21, 0x7B)}
# Where TeX's bitmap fonts, which name no characters, keep their ligatures.
_LIGATURES = str.maketrans({"\x0b": "ff", "\x0c": "fi", "\x0e": "ffi", "\x0f": "ffl"})


@dataclass
class Text:
    by_direction: dict[int, list[Word]] = field(default_factory=lambda: defaultdict(list))
    garbled_runs: set[int] = field(default_factory=set)
    garbage: list[str] = field(default_factory=list)

    @property
    def is_garbled(self) -> bool:
        """False if all that is lost is a few kinds of bullet or symbol."""
        return len(self.garbage) >= 20 and len(set(self.garbage)) >= 10


def text_of(characters: Characters, drawings: Drawings) -> Text:
    is_shaped = shaped.SCRIPTS.search(characters.text)
    placed = list(shaped.words(characters, drawings) if is_shaped else _words(characters))
    placed = list(upright.in_columns(placed)) if upright.SCRIPTS.search(characters.text) else placed
    unmapped = [word.text for run, word in placed if run.unmapped]
    # Without a map, a font's codes are often ASCII all the same.
    trusted = sum(map(bool, map(_PLAUSIBLE.fullmatch, unmapped))) >= 0.6 * len(unmapped)
    text, lost = Text(), list[tuple[Run, Word]]()
    for run, word in placed:
        if not word.text.isprintable():
            word.text = _repaired(word.text.translate(_LIGATURES) if run.unmapped else word.text)
        shown, unknown = _NO_CHARACTER.subn("\ufffd", word.text)
        if (run.unmapped and not trusted) or unknown * 2 > len(shown):
            text.garbled_runs.add(run.handle)
            text.garbage += word.text
            lost.append((run, replace(word, text="\ufffd" * len(shown))))
        else:
            word.text = shown
            text.by_direction[run.direction].append(word)
    if lost and not text.is_garbled:
        # A sign that is not known keeps its place, so that 5 µg never reads as 5 g.
        for run, word in lost:
            text.by_direction[run.direction].append(word)
        for words in text.by_direction.values():
            words.sort(key=lambda word: word.order)
    return text


def _repaired(text: str) -> str:
    paired = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return paired.translate(_REWRITTEN)


def _words(characters: Characters) -> Iterator[tuple[Run, Word]]:
    """Measures only a word's two ends, unless they show that it is not all of a piece."""
    for match in _WORD.finditer(characters.text):
        start, last = match.start(), match.end() - 1
        run = characters.run(start)
        left, right = characters.extent(start, run.direction)
        if last > start:
            last_left, right = characters.extent(last, run.direction)
            if upright.SCRIPTS.search(match[0]) and upright.runs_down(characters, start, last):
                yield from upright.one_by_one(characters, start, last)
                continue
            widest = (0.75 if match[0].isascii() else 1.05) * run.size * (
                last - start
            ) + run.size / 4
            if characters.run(last) is not run or not 0 <= last_left - left <= widest:
                yield from _pieces(characters, start, last)
                continue
        yield (
            run,
            Word(
                match[0], left, right, run.baseline, run.size, start, _is_spaced(characters, start)
            ),
        )


def _pieces(characters: Characters, start: int, last: int) -> Iterator[tuple[Run, Word]]:
    for run, group in groupby(range(start, last + 1), characters.run):
        word = None
        for at in group:
            left, right = characters.extent(at, run.direction)
            if word and left - word.right < 0.6 * run.size:
                word.text += characters.text[at]
                word.left, word.right = min(left, word.left), max(right, word.right)
                continue
            if word:
                yield run, word
            word = Word(
                characters.text[at],
                left,
                right,
                run.baseline,
                run.size,
                at,
                _is_spaced(characters, at),
            )
        if word:
            yield run, word


def _is_spaced(characters: Characters, at: int) -> bool:
    return characters.text[at - 1] in " \t\n\xa0"
