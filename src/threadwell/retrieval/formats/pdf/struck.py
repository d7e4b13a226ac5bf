"""Text that is struck through, which a PDF shows only by a line that is drawn over it."""

from bisect import bisect
from operator import attrgetter

from threadwell.retrieval.formats.layout.parts import Box, Word

# In font sizes.
_LOWEST, _HIGHEST = 0.15, 0.5
_THICKEST = 0.25
_OVERHANG = 0.6  # A line that goes on further belongs to a table or a chart.
_MOST_LINES = 500


def mark(words: list[Word], strokes: list[Box]) -> None:
    """Puts `~~` around the words under each such line, as other formats do."""
    level = [box for box in strokes if box.right - box.left > 2 * (box.bottom - box.top)]
    downwards = sorted(words, key=attrgetter("baseline")) if level else []
    baselines = [word.baseline for word in downwards]
    size = max((word.size for word in downwards), default=0)
    done: set[int] = set()
    for line in level[:_MOST_LINES]:
        near = downwards[bisect(baselines, line.top) : bisect(baselines, line.bottom + size / 2)]
        crossed = sorted((w for w in near if _crosses(line, w)), key=attrgetter("left"))
        if not crossed or not _ends_with_them(line, crossed):
            continue
        if under := [w for w in crossed if _covers(line, w) and id(w) not in done]:
            done.update(map(id, under))
            under[0].text = "~~" + under[0].text
            under[-1].text += "~~"


def _crosses(line: Box, word: Word) -> bool:
    height = (word.baseline - (line.top + line.bottom) / 2) / word.size
    is_thin = line.bottom - line.top <= _THICKEST * word.size
    overlaps = line.left < word.right and word.left < line.right
    return is_thin and overlaps and _LOWEST < height < _HIGHEST


def _covers(line: Box, word: Word) -> bool:
    """But for a comma or a full stop."""
    slack = min(0.45 * word.size, (word.right - word.left) / 3)
    return line.left < word.left + slack and word.right - slack < line.right


def _ends_with_them(line: Box, words: list[Word]) -> bool:
    reach = _OVERHANG * words[0].size
    return words[0].left - reach < line.left and line.right < words[-1].right + reach
