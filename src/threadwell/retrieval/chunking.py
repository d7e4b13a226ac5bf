"""Cuts a document into overlapping chunks of a bounded number of tokens."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from threadwell.retrieval.documents import Section, Table, row_text
from threadwell.tokens import count_tokens, encoding

# Where a chunk may begin or end, best first.
_BREAKS = tuple(map(re.compile, (r"\n", r"[.!?]\s|[。！？]", r"\s")))
_SLICE_CHARACTERS = 8192


@dataclass(frozen=True, slots=True)
class Chunking:
    max_tokens: int = 800
    overlap_tokens: int = 400


def chunk(section: Section, chunking: Chunking) -> Iterator[str]:
    if isinstance(section, Table):
        return _table_chunks(section, chunking)
    return _windows(section.text, chunking)


def shorten(text: str, max_tokens: int) -> str:
    """As much of the start of `text` as fits. `max_tokens` is at least 4, one character's most."""
    return next(_windows(text, Chunking(max_tokens, 0)), "")


def _table_chunks(table: Table, chunking: Chunking) -> Iterator[str]:
    """Repeats the title and header in every chunk, as far as they leave half of it for rows."""
    room = chunking.max_tokens // 2
    header = row_text(table.header)
    head = f"{table.title}\n{header}".strip()
    if count_tokens(head) > room:
        yield from _windows(table.title, chunking)
        head = header
    if count_tokens(head) > room:
        labelled = (_labelled(table.header, row) for row in table.rows)
        yield from _windows("\n".join([header, *labelled]), chunking)
    else:
        yield from _windows("\n".join(map(row_text, table.rows)), chunking, head + "\n")


def _labelled(header: Sequence[str], row: Sequence[str]) -> str:
    pairs = zip_longest(header, row, fillvalue="")
    return row_text([f"{name}: {cell}" if name else cell for name, cell in pairs if cell])


def _windows(text: str, chunking: Chunking, head: str = "") -> Iterator[str]:
    return (head + body for _, body in placed_windows(text.strip(), chunking, head))


def placed_windows(text: str, chunking: Chunking, head: str = "") -> Iterator[tuple[int, str]]:
    """Each chunk of a stripped text with its offset, leaving room for a `head` before each."""
    if 0 < len(text) < _SLICE_CHARACTERS and count_tokens(head + text) <= chunking.max_tokens:
        yield 0, text
        return
    size = chunking.max_tokens - count_tokens(head)
    overlap = chunking.overlap_tokens * size // chunking.max_tokens
    offsets = _token_offsets(text)

    def moved(position: int, tokens: int) -> int:
        index = int(np.searchsorted(offsets, position)) + tokens
        return int(offsets[min(max(index, 0), len(offsets) - 1)])

    start = 0
    while start < len(text):
        end = max(moved(start, size), start + 1)
        # A cut can change how its edges are tokenised, so the count is checked.
        while True:
            if end < len(text):
                end = _last_break(text, end - (end - start) // 3, end)
            body = text[start:end].strip("\n").rstrip()
            excess = count_tokens(head + body) - chunking.max_tokens
            if excess <= 0 or end == start + 1:
                break
            end = max(min(moved(end, -excess), end - 1), start + 1)
        if body:
            yield text.index(body, start), body
        if end == len(text):
            return
        earliest = max(moved(end, -overlap), start + (end - start + 2) // 3) if overlap else end
        # Prose gives up at most half of its overlap to begin well. A table begins at a row.
        latest = end if head else (earliest + end) // 2
        start = _first_break(text, earliest, latest) if earliest < end else end


def _last_break(text: str, low: int, high: int) -> int:
    for pattern in _BREAKS:
        if ends := [match.end() for match in pattern.finditer(text, low, high)]:
            return ends[-1]
    return high


def _first_break(text: str, low: int, high: int) -> int:
    for pattern in _BREAKS:
        if match := pattern.search(text, low, high):
            return match.end()
    return low


@cache
def _token_sizes() -> NDArray[np.int64]:
    """Each token's length in bytes."""
    decode = encoding().decode_single_token_bytes
    return np.array([len(decode(token)) for token in range(encoding().n_vocab)], np.int64)


def _token_offsets(text: str) -> NDArray[np.int64]:
    """The character at which each token begins, and then the text's length.

    A token can begin inside a character. It counts from the next, so no cut splits one.
    """
    offsets = []
    for start in range(0, len(text), _SLICE_CHARACTERS):
        part = text[start : start + _SLICE_CHARACTERS]
        sizes = _token_sizes()[encoding().encode_ordinary(part)]
        first_bytes = np.flatnonzero(np.frombuffer(part.encode(), np.uint8) & 0xC0 != 0x80)
        offsets.append(start + np.searchsorted(first_bytes, np.cumsum(sizes) - sizes))
    return np.concatenate([*offsets, [len(text)]])
