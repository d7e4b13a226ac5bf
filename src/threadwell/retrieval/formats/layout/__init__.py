"""Reads words that have only positions, as a PDF's and a scan's have, in a person's order."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from threadwell.retrieval.formats.layout import aligned, bidi, columns, ruled
from threadwell.retrieval.formats.layout.parts import Block, Line, Phrase, Word
from threadwell.retrieval.formats.layout.phrases import phrases_of
from threadwell.retrieval.formats.layout.rules import Lattice


def arrange(
    words: list[Word], lattices: list[Lattice], insets: Iterable[Phrase] = ()
) -> list[Block]:
    from_right = bidi.is_right_to_left("".join(word.text for word in words))
    tables, words = ruled.take_tables(words, lattices, from_right)
    phrases = [*phrases_of(words), *tables, *insets]
    return [
        block
        for lines in columns.regions(phrases, from_right)
        for block in _blocks(lines, from_right)
    ]


def _blocks(lines: list[Line], from_right: bool) -> Iterator[Block]:
    parted = [list(part) for line in lines for _, part in groupby(line, lambda p: p.inset is None)]
    for is_text, run in groupby(parted, lambda line: line[0].inset is None):
        if is_text:
            yield from aligned.blocks_of(list(run), from_right)
        else:
            yield from (block for line in run for phrase in line for block in phrase.inset or [])
