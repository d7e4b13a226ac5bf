"""Superscripts, subscripts and stacked fractions, which a PDF shows by position alone."""

from threadwell.retrieval.formats.common.paragraphs import scripted
from threadwell.retrieval.formats.layout.lines import SPACE
from threadwell.retrieval.formats.layout.parts import Box, Word

_LONGEST = 12  # In characters.
_MOST_BARS = 500


def on_their_lines(words: list[Word], strokes: list[Box]) -> list[Word]:
    """Takes and gives the words in the order in which they were drawn."""
    bars = [box for box in strokes if 2 < box.right - box.left < 60][:_MOST_BARS]
    placed: list[Word] = []
    at = 0
    while at < len(words):
        word, before = words[at], placed[-1] if placed else None
        following = words[at + 1 : at + 3]
        if bars and following and (fraction := _fraction(word, following, before, bars)):
            placed.append(fraction)
            at += 2
            continue
        group = _group(words, at)
        after = words[at + len(group)] if at + len(group) < len(words) else None
        if before and _is_beside(group, before, word.left - before.right):
            placed.append(_attached(group, before))
            placed[-1].spaced = False
            if after:
                after.spaced = False  # PDFium takes the step back to the line for a space.
        elif (
            after
            and _is_beside(group, after, after.left - group[-1].right)
            and word.size < after.size
        ):
            placed.append(_attached(group, after))
            after.spaced = False
        elif before and _is_nudged(word, before):
            word.baseline, word.spaced = before.baseline, False
            placed += group
        else:
            placed += group
        at += len(group)
    return placed


def _group(words: list[Word], start: int) -> list[Word]:
    """The words that follow each other closely in one size and on one baseline."""
    first, stop = words[start], start + 1
    while stop < len(words):
        word = words[stop]
        if abs(word.baseline - first.baseline) > 0.1 or abs(word.size - first.size) > 0.1:
            break
        if not -first.size < word.left - words[stop - 1].right < 0.6 * first.size:
            break
        stop += 1
    return words[start:stop]


def _is_beside(group: list[Word], host: Word, gap: float) -> bool:
    first = group[0]
    rise = (host.baseline - first.baseline) / host.size
    if not (0.15 < rise < 0.7 or -0.55 < rise < -0.08) or not -0.7 < gap / host.size < 0.35:
        return False
    if sum(len(word.text) for word in group) > _LONGEST or first.size < 0.4 * host.size:
        return False
    full_size = first.size <= host.size and rise > 0.24 and abs(gap) < SPACE * host.size
    return first.size < 0.9 * host.size or (full_size and first.text.isdigit())


def _is_nudged(word: Word, before: Word) -> bool:
    """A single letter that is set a little off its word's line."""
    touches = -0.3 < (word.left - before.right) / word.size < 0.05
    return touches and len(word.text) == 1 and abs(word.baseline - before.baseline) < word.size / 3


def _attached(group: list[Word], host: Word) -> Word:
    first = group[0]
    text = first.text + "".join(" " * word.spaced + word.text for word in group[1:])
    written = scripted(text, "super" if first.baseline < host.baseline else "sub")
    return Word(
        written, first.left, group[-1].right, host.baseline, host.size, first.order, first.spaced
    )


def _fraction(
    over: Word, following: list[Word], before: Word | None, bars: list[Box]
) -> Word | None:
    under, *after = following
    drop = under.baseline - over.baseline
    if not 0.6 < drop / over.size < 1.8 or abs(over.centre[0] - under.centre[0]) > 0.2 * over.size:
        return None
    left, right = min(over.left, under.left), max(over.right, under.right)
    hosts = (
        w for w in [before, *after] if w and over.baseline + 1 < w.baseline < under.baseline - 1
    )
    host = next(hosts, None)
    if host is None or not any(
        over.baseline < bar.bottom
        and bar.top < under.baseline
        and abs(bar.left - left) + abs(bar.right - right) < over.size
        for bar in bars
    ):
        return None
    text = "/".join(w.text if w.text.isalnum() else f"({w.text})" for w in (over, under))
    return Word(text, left, right, host.baseline, host.size, over.order)
