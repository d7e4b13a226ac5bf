"""Joins the lines that only the page's width broke."""

from itertools import pairwise
from statistics import median_low

import regex

from threadwell.retrieval.formats.layout.lines import text_of, words_in
from threadwell.retrieval.formats.layout.parts import Line, Phrase
from threadwell.tokens import count_tokens

LIST_MARKER = regex.compile(r"[•◦▪■□●○‣⁃∙·*–—☐☒✓➢►-]|\(?(?:\d{1,3}(?:\.\d+)*|[a-z]|[ivx]+)[.)]")
SENTENCE_END = regex.compile(r"""[.!?:;。！？؟।]["'”’)]?$""")
_BROKEN_WORD = regex.compile(r"(\S*?)(\p{L}+)[-‐]$")
_REST_OF_WORD = regex.compile(r"\p{Ll}+")
_UNSPACED = regex.compile(r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}、。，]{2}")


def prose_of(lines: list[Line], from_right: bool) -> str:
    whole = [Phrase.of(words_in(line)) for line in lines]
    texts = [text_of(line.words, from_right) for line in whole]
    steps = [(below.baseline - above.baseline) / below.size for above, below in pairwise(whole)]
    usual_step = min(median_low(steps or [0]), 2.4)
    width = max(line.right - line.left for line in whole)
    full = [line.right - line.left > 0.8 * width for line in whole]
    # The longest item of a list is full too, but is short and has few like it.
    is_filled = width > whole[0].size * (12 if sum(full) > 3 else 25)
    written = texts[:1]
    for at, ((above, below), step) in enumerate(zip(pairwise(whole), steps, strict=True)):
        text = texts[at + 1]
        if not 0 < step <= max(1.25 * usual_step, 1.4):
            written += ["\n\n", text]
        elif len(lines[at]) < 3 and _wraps(above, below, written[-1], text, width, is_filled):
            written[-1:] = rejoined(written[-1], text)
        else:
            written += ["\n", text]
    return "".join(written)


def cell_of(lines: list[str]) -> str:
    written = lines[:1]
    for line in lines[1:]:
        written[-1:] = rejoined(written[-1], line)
    return "".join(written)


def rejoined(above: str, below: str) -> tuple[str, str]:
    """The two lines as they are to be written, one straight after the other."""
    if above.endswith(("-", "‐")) and above[-2:-1].isalnum():
        broken, rest = _BROKEN_WORD.search(above[-80:].split()[-1]), _REST_OF_WORD.match(below)
        if broken and rest and "-" not in broken[1] and _is_one_word(broken[2], rest[0]):
            return above[:-1], below
        return above, below
    return (above if _UNSPACED.match(above[-1:] + below[:1]) else above + " "), below


def _is_one_word(start: str, rest: str) -> bool:
    """Tells manage-ment from third-party. The tokenizer's vocabulary serves as a dictionary."""

    def is_word(text: str) -> bool:
        return len(text) > 2 and count_tokens(" " + text.lower()) == 1

    if start.isupper() and len(start) > 1:
        return False
    return is_word(start + rest) or not (is_word(start) and is_word(rest))


def _wraps(
    above: Phrase, below: Phrase, first: str, second: str, width: float, is_filled: bool
) -> bool:
    if abs(above.size - below.size) > 0.15 * above.size or SENTENCE_END.search(first[-2:]):
        return False
    if LIST_MARKER.fullmatch(second.partition(" ")[0]) or " … " in first:
        return False
    length = above.right - above.left
    if second[:1].islower():
        return (length > 0.6 * width and not first.isupper()) or first.endswith(("-", "‐"))
    next_word = below.size * len(second.partition(" ")[0][:15]) * 0.6
    return is_filled and length + next_word > 0.95 * width and not first[-1:].isdigit()
