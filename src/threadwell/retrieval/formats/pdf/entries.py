"""Sets form values and typed text among the page's words, beside the labels that they answer."""

from threadwell.retrieval.formats.layout import bidi
from threadwell.retrieval.formats.layout.parts import Box, Word
from threadwell.retrieval.formats.pdf.annotations import Entry
from threadwell.retrieval.formats.pdf.drawings import seen_along

_SIZE = 10
_LABEL_WITHIN = 200  # Points, along the line.
_MOST_PAIRS = 2_000_000  # Of an entry and a word, on a page.


def with_entries(words: list[Word], entries: list[Entry], direction: int) -> list[Word]:
    if not entries:
        return words
    # The blanks on which one writes would stand between a label and its value.
    words = [word for word in words if len(word.text) < 3 or word.text.strip("_.…")]
    printed = words[: _MOST_PAIRS // len(entries)]
    for entry in entries:
        box = seen_along(entry.box, direction)
        if not any(word.text == entry.text and box.holds(*word.centre) for word in printed):
            words.append(_word(entry, box, printed))
    return words


def _word(entry: Entry, box: Box, printed: list[Word]) -> Word:
    def distance(word: Word) -> float:
        return max(word.left - box.right, box.left - word.right, 0)

    middle = min((box.top + box.bottom) / 2, box.top + _SIZE)
    level = [word for word in printed if box.top - 2 <= word.centre[1] <= box.bottom + 2]
    beside = min(level, key=lambda w: distance(w) + 3 * abs(w.centre[1] - middle), default=None)
    text = bidi.reordered(entry.text, from_right=False)
    if beside and 0 < distance(beside) < _LABEL_WITHIN:
        baseline, size, order = beside.baseline, beside.size, beside.order
    else:
        above = [word for word in printed if 0 < middle - word.centre[1] < 3 * _SIZE]
        baseline, size, order = middle + _SIZE / 3, _SIZE, max((w.order for w in above), default=0)
        if entry.label and not (beside or any(distance(word) == 0 for word in above)):
            text = f"{entry.label}: {text}"
    right = min(box.right, box.left + len(text) * size / 2)
    return Word(text, box.left + 1, max(right, box.left + 2), baseline, size, order)
