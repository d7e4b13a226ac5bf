"""Finds raised and lowered digits by their ink. Tesseract reads 10⁶ as 10° or as 106."""

import re
from functools import reduce
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from PIL import Image

from threadwell.retrieval.formats.common.paragraphs import Script, scripted
from threadwell.retrieval.formats.layout.parts import Box

_NUMBER = re.compile(r"[0-9]{1,3}")
_ONES = str.maketrans("|lI!", "1111")
_INK = 165
_CAPITAL = 0.76  # The height of a capital, as a share of Tesseract's height of a line.
_LEAST_CAPITAL = 12  # In pixels. Below it, a raised digit cannot be told from a quotation mark.
_SET_CAPITAL = 32
_DIGIT_WIDTH = 0.7  # As a share of its height.
_WIDEST_GAP = 0.35  # In capitals. A wider one before a raised number held a minus that has faded.


class Piece(NamedTuple):
    """A part of a word that is all on one level."""

    box: Box
    script: Script
    length: int  # In characters, without the sign.
    sign: str = ""


def pieces_of(page: Image.Image, word: Box, baseline: float, size: float) -> list[Piece]:
    """Nothing, if all of the word stands on its line."""
    if (capital := _CAPITAL * size) < _LEAST_CAPITAL:
        return []
    glyphs = _glyphs(page, word)
    heights = [((baseline - g.bottom) / capital, (baseline - g.top) / capital) for g in glyphs]
    scripts = [_script(*height) for height in heights]
    for at, (foot, head) in enumerate(heights[:-1]):
        if scripts[at + 1] == "super" and foot > 0.55 and head - foot < 0.2:  # Its minus.
            scripts[at] = "super"
    if not any(scripts) or scripts[0]:
        return []
    levels = groupby(zip(scripts, glyphs, strict=True), lambda pair: pair[0])
    pieces = [_piece([glyph for _, glyph in group], script) for script, group in levels]
    gaps = (b.box.left - a.box.right for a, b in pairwise(pieces) if b.script and not b.sign)
    return pieces if max(gaps, default=0) < _WIDEST_GAP * capital else []


def set_level(page: Image.Image, pieces: list[Piece], baseline: float, size: float) -> Image.Image:
    """The pieces as full-sized words on one line."""
    placed, left = [], 0
    for box, script, *_ in pieces:
        capital, foot = (
            (box.bottom - box.top, box.bottom) if script else (_CAPITAL * size, baseline)
        )
        scale = _SET_CAPITAL / capital
        part = page.crop(Box(box.left, box.top - 1, box.right, box.bottom + 1))
        part = part.resize([round(side * scale) for side in part.size], Image.Resampling.LANCZOS)
        placed.append((part, (left, round(1.5 * _SET_CAPITAL - (foot - box.top + 1) * scale))))
        left += part.width + round(0.7 * _SET_CAPITAL)
    line = Image.new("L", (left, 2 * _SET_CAPITAL), 255)
    for part, corner in placed:
        line.paste(part, corner)
    return line


def written(text: str, pieces: list[Piece], at_first: str) -> str | None:
    """Takes what the level line says, without spaces. None, unless the scripts are numbers."""
    parts: list[str] = []
    # From the end, since the letters of the first piece may touch and cannot be counted.
    for _, script, length, sign in reversed(pieces[1:]):
        text, part = text[:-length], text[-length:]
        if script and not _NUMBER.fullmatch(part := part.translate(_ONES)):
            return None
        parts.insert(0, scripted(sign + part, script))
    if len(text) < pieces[0].length:  # One of its own digits would be taken for the exponent.
        return None
    if at_first[: len(text)].lower() == text.lower():  # Only its line tells CO from co.
        text = at_first[: len(text)]
    return re.sub("(?<=[₂-₉])0", "O", "".join([text, *parts]))  # As in H₂O.


def _piece(glyphs: list[Box], script: Script) -> Piece:
    heights = [glyph.bottom - glyph.top for glyph in glyphs]
    sign = "-" if script and heights[0] < max(heights) / 2 else ""
    glyphs = glyphs[len(sign) :]
    digits = (round((g.right - g.left) / (g.bottom - g.top) / _DIGIT_WIDTH) or 1 for g in glyphs)
    return Piece(reduce(Box.joined, glyphs), script, sum(digits) if script else len(glyphs), sign)


def _script(foot: float, head: float) -> Script:
    """Takes heights above the line, in capitals. Quotation marks, commas and ° are shorter."""
    if not 0.5 < head - foot < 0.95:
        return ""
    return "super" if foot > 0.3 else "sub" if foot < -0.12 and head < 0.6 else ""


def _glyphs(page: Image.Image, word: Box) -> list[Box]:
    """The ink between blank columns."""
    ink = np.asarray(page.crop(word)) < _INK
    edges = np.flatnonzero(np.diff(np.pad(ink.any(0), 1))).tolist()
    glyphs = []
    for left, right in list(pairwise(edges))[::2]:
        top, bottom = np.flatnonzero(ink[:, left:right].any(1))[[0, -1]].tolist()
        glyphs.append(
            Box(word.left + left, word.top + top, word.left + right, word.top + bottom + 1)
        )
    return glyphs
