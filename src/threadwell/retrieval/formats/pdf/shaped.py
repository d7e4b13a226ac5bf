"""Words in scripts whose shapes do not follow their letters one for one: Arabic, Hebrew, Indic.

PDFium's guesses at their order and their spaces are often wrong, so only positions are used.
"""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import regex

from threadwell.retrieval.formats.layout.bidi import RIGHT_TO_LEFT
from threadwell.retrieval.formats.layout.parts import Word
from threadwell.retrieval.formats.pdf.characters import Characters, Run
from threadwell.retrieval.formats.pdf.drawings import Drawings, bounds, seen_along

SCRIPTS = regex.compile(
    "[\u0590-\u08ff\u0900-\u0eff\u1000-\u109f\u1780-\u17ff\ufb1d-\ufdff\ufe70-\ufefc]"
)
_LAM_ALEF = regex.compile("ل[اأإآ]")
_ALEF_LAM = regex.compile("[اأإآ]ل")
_PRESENTATION_FORMS = regex.compile("[\ufb1d-\ufdff\ufe70-\ufefc]+")
# These vowels are drawn before the consonants that they follow.
_EARLY_VOWEL = "[\u093f\u09bf\u09c7\u09c8\u0a3f\u0abf\u0b47\u0bc6-\u0bc8\u0d46-\u0d48]"
_STARTS_EARLY = regex.compile(_EARLY_VOWEL)
_DRAWN_EARLY = regex.compile(
    rf"({_EARLY_VOWEL})((?:\p{{L}}\p{{ccc=7}}?\p{{ccc=9}})*\p{{L}}\p{{ccc=7}}?)"
)


@dataclass(slots=True)
class _Glyph:
    run: Run
    word: Word
    spelled_out: bool = False  # By the file, in place of what the font says.


def words(characters: Characters, drawings: Drawings) -> Iterator[tuple[Run, Word]]:
    glyphs = sorted(_glyphs(characters, drawings), key=lambda glyph: glyph.word.order)
    _orient_ligatures([glyph.word for glyph in glyphs if not glyph.spelled_out])
    spaces = [glyph for glyph in glyphs if glyph.word.text.isspace()]
    shown = _with_marks_attached([glyph for glyph in glyphs if not glyph.word.text.isspace()])
    joined = _joined(shown, spaces)
    in_drawn_order = any(_STARTS_EARLY.match(glyph.word.text) for glyph in joined)
    for glyph in joined:
        if in_drawn_order:
            glyph.word.text = _DRAWN_EARLY.sub(r"\2\1", glyph.word.text)
        yield glyph.run, glyph.word


def _glyphs(characters: Characters, drawings: Drawings) -> Iterator[_Glyph]:
    places, clusters = drawings.text_places(), drawings.clusters()
    said: set[int] = set()
    for (run, _), own in _by_origin(characters).items():
        extents = [characters.extent(at, run.direction) for at in own]
        if cluster := clusters.get(run.handle):
            if id(cluster) in said:  # PDFium repeats its text when it sorts its parts apart.
                continue
            said.add(id(cluster))
            own = [at for _, at in sorted(zip(extents, own, strict=True))]
            boxes = (seen_along(bounds(*part), run.direction) for part in cluster)
            extents += [(box.left, box.right) for box in boxes if box.top < run.baseline + run.size]
        text = _PRESENTATION_FORMS.sub(
            lambda forms: unicodedata.normalize("NFKC", forms[0]),
            "".join(characters.text[at] for at in own),
        )
        left, right = min(extents)[0], max(end for _, end in extents)
        if _is_point(text):
            left = right = characters.middle_of_ink(own[0], run.direction)
        word = Word(text, left, right, run.baseline, run.size, places.get(run.handle, 0), False)
        yield _Glyph(run, word, cluster is not None)


def _by_origin(characters: Characters) -> dict[tuple[Run, complex], list[int]]:
    """The characters of each glyph. Only a space that takes room is one."""
    glyphs: dict[tuple[Run, complex], list[int]] = {}
    for at, character in enumerate(characters.text):
        if character.isspace() and len(set(characters.extent(at, 0))) == 1:
            continue
        glyphs.setdefault((characters.run(at), characters.origin(at)), []).append(at)
    return glyphs


def _orient_ligatures(glyphs: list[Word]) -> None:
    """PDFium gives some fonts' ligatures backwards. Lam-alef shows which: no alef-lam exists."""
    ligatures = [word for word in glyphs if len(word.text) > 1 and RIGHT_TO_LEFT.search(word.text)]
    votes = sum(
        bool(_LAM_ALEF.fullmatch(word.text)) - bool(_ALEF_LAM.fullmatch(word.text))
        for word in ligatures
    )
    for word in ligatures:
        if _is_mark(word.text[0]) or _ALEF_LAM.fullmatch(word.text):
            continue
        plainly_forwards = _is_mark(word.text[-1]) or _LAM_ALEF.fullmatch(word.text)
        if plainly_forwards or word.text.endswith("لله") or votes > 0:
            word.text = word.text[::-1]


def _with_marks_attached(glyphs: list[_Glyph]) -> list[_Glyph]:
    """A vowel point goes with the letter that it stands over. An Indic sign follows its letter."""
    kept: list[_Glyph] = []
    for at, glyph in enumerate(glyphs):
        mark = glyph.word
        if _is_point(mark.text) and (base := _base(mark, glyphs[max(0, at - 4) : at + 5])):
            base.text = mark.text + base.text
            continue
        shift = abs(kept[-1].word.baseline - mark.baseline) if kept else mark.size
        if shift < 0.7 * mark.size and all(map(_is_mark, mark.text)):
            mark.baseline = kept[-1].word.baseline
        kept.append(glyph)
    return kept


def _base(point: Word, near: list[_Glyph]) -> Word | None:
    letters = (
        glyph.word
        for glyph in near
        if not _is_point(glyph.word.text) and abs(glyph.word.baseline - point.baseline) < point.size
    )
    return min(letters, key=lambda w: max(w.left - point.left, point.left - w.right), default=None)


def _joined(glyphs: list[_Glyph], spaces: list[_Glyph]) -> list[_Glyph]:
    """Joins the glyphs that touch into words."""
    lines: dict[tuple[int, int], list[_Glyph]] = {}
    for glyph in glyphs + spaces:
        lines.setdefault((glyph.run.direction, round(glyph.word.baseline)), []).append(glyph)
    joined: list[_Glyph] = []
    for line in lines.values():
        word, spaced = None, False
        for glyph in _from_the_left(line):
            piece = glyph.word
            if piece.text.isspace():
                word, spaced = None, True
            elif word and -word.size < piece.left - word.right < 0.12 * word.size:
                word.text += piece.text
                word.right = max(word.right, piece.right)
            else:
                word, piece.spaced, spaced = piece, spaced, False
                joined.append(glyph)
    return sorted(joined, key=lambda glyph: (glyph.word.order, glyph.word.left))


def _from_the_left(line: list[_Glyph]) -> list[_Glyph]:
    """An Indic sign overhangs its neighbours, so it keeps its place after the glyph before it."""
    keys: list[float] = []
    for at, glyph in enumerate(line):
        word = glyph.word
        follows = at and _is_mark(word.text[-1]) and _is_mark(word.text[0])
        if follows and -word.size < word.left - line[at - 1].word.right < 0.12 * word.size:
            keys.append(keys[-1])
        else:
            keys.append(word.centre[0])
    return [line[at] for at in sorted(range(len(line)), key=keys.__getitem__)]


def _is_point(text: str) -> bool:
    return "\u0590" <= text[0] < "\u0900" and all(map(_is_mark, text))


def _is_mark(character: str) -> bool:
    return unicodedata.category(character).startswith("M")
