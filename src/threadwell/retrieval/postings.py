"""The stored form of the keyword index, and BM25 over it.

A posting list belongs to one term and one file. It is a run of `ENTRY` records, one for each
chunk that has the term. A term is stored as the first eight bytes of its BLAKE2b hash.
"""

import hashlib
import math
import struct
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Recorded with every indexed file. It covers this layout and the rules of `terms.Analyzer`.
FORMAT = 1
ENTRY = np.dtype([("chunk", "<u4"), ("count", "<u2"), ("length", "<u2")])
_PACKED_ENTRY = struct.Struct("<IHH")

# BM25's customary parameters, as in Lucene.
_K1 = 1.2
_B = 0.75


def term_key(term: str) -> int:
    digest = hashlib.blake2b(term.encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


def pack(chunks: Iterable[Sequence[str]]) -> tuple[dict[int, bytearray], int]:
    """The posting lists of one file, given each chunk's terms, and the total count of terms."""
    lists: defaultdict[str, bytearray] = defaultdict(bytearray)
    counts: Counter[str] = Counter()
    for number, terms in enumerate(chunks):
        terms = terms[:0xFFFF]
        counts.update(terms)
        for term, count in Counter(terms).items():
            lists[term] += _PACKED_ENTRY.pack(number, count, len(terms))
    # Commonest first: the lists that most queries need then share a few pages on disk.
    return {term_key(term): lists[term] for term, _ in counts.most_common()}, counts.total()


@dataclass(frozen=True, slots=True)
class TermPostings:
    """All lists of one term: `entries` is theirs end to end, in the order of `files`."""

    files: NDArray[np.int64]
    sizes: NDArray[np.int64]  # In bytes.
    entries: bytes


class Corpus:
    """The files that a search covers, with their chunks numbered from 0 across all of them."""

    def __init__(self, files: NDArray[np.int64], chunks: NDArray[np.int64], terms: int) -> None:
        """`files` is ascending, `chunks` holds each one's count, and `terms` is their total."""
        self.files = files
        self.chunks = chunks
        self.size = int(chunks.sum())
        self._starts = np.cumsum(chunks) - chunks
        self._mean_length = max(terms, 1) / max(self.size, 1)

    def locate(self, numbers: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The file of each chunk, and its position there."""
        index = np.searchsorted(self._starts, numbers, side="right") - 1
        return self.files[index], numbers - self._starts[index]

    def numbers(self, files: NDArray[np.int64], positions: NDArray[np.int64]) -> NDArray[np.int64]:
        """The reverse of `locate`. It is -1 for a chunk indexed since the corpus was read."""
        index = np.searchsorted(self.files, files).clip(max=len(self.files) - 1)
        known = (self.files[index] == files) & (positions < self.chunks[index])
        return np.where(known, self._starts[index] + positions, -1)

    def bm25(self, found: Sequence[TermPostings], term_count: int) -> NDArray[np.float64]:
        """Every chunk's BM25, as a share of what one mention of each query term would earn.

        The divisor is the same for all chunks, so the order is BM25's own. It includes the terms
        that no chunk has, so the best of several poor matches still scores low.
        """
        scores = np.zeros(self.size)
        attainable = (term_count - len(found)) * self._idf(1)
        for postings in found:
            entries = np.frombuffer(postings.entries, ENTRY)
            files = np.repeat(postings.files, postings.sizes // ENTRY.itemsize)
            numbers = self.numbers(files, entries["chunk"].astype(np.int64))
            if (numbers < 0).any():
                entries, numbers = entries[numbers >= 0], numbers[numbers >= 0]
            idf = self._idf(max(len(entries), 1))
            damping = _K1 * (1 - _B + _B * entries["length"] / self._mean_length)
            scores[numbers] += idf * (_K1 + 1) * entries["count"] / (entries["count"] + damping)
            attainable += idf
        return scores / attainable if attainable else scores

    def _idf(self, chunks_with_term: int) -> float:
        return math.log(1 + (self.size - chunks_with_term + 0.5) / (chunks_with_term + 0.5))
