"""Chinese and Japanese that are set in upright characters, one below the other."""

import re
from collections.abc import Iterator

from threadwell.retrieval.formats.layout.parts import Word
from threadwell.retrieval.formats.pdf.characters import Characters, Run

SCRIPTS = re.compile("[\u3000-\u9fff\uff00-\uffef]")
_DOWNWARDS = 270


def runs_down(characters: Characters, start: int, last: int) -> bool:
    run, moved = characters.run(start), characters.origin(last) - characters.origin(start)
    return not run.direction and abs(moved.real) < run.size and moved.imag < -run.size / 2


def one_by_one(characters: Characters, start: int, last: int) -> Iterator[tuple[Run, Word]]:
    for at in range(start, last + 1):
        run, (left, right) = characters.run(at), characters.extent(at, 0)
        baseline = -characters.origin(at).imag
        yield run, Word(characters.text[at], left, right, baseline, run.size, at, False)


def in_columns(placed: list[tuple[Run, Word]]) -> Iterator[tuple[Run, Word]]:
    """Each column becomes a line of text that runs down the page."""
    stacks: list[list[tuple[Run, Word]]] = []
    for run, word in placed:
        if not stacks or run.direction or not _is_below(word, stacks[-1][-1][1]):
            stacks.append([])
        stacks[-1].append((run, word))
    for stack in stacks:
        (run, first), last = stack[0], stack[-1][1]
        text = "".join(word.text for _, word in stack)
        if len(stack) < 3 or not SCRIPTS.search(text):
            yield from stack
            continue
        top = first.baseline - first.size
        column = Word(text, top, last.baseline, -first.left, first.size, first.order, False)
        yield run._replace(direction=_DOWNWARDS), column


def _is_below(word: Word, above: Word) -> bool:
    across, down = word.left - above.left, word.baseline - above.baseline
    single = len(word.text) == len(above.text) == 1
    return single and abs(across) < 0.7 * word.size and 0.3 < down / word.size < 1.45
