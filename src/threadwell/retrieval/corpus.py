"""BM25 over the chunks that one search covers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from threadwell.retrieval.names import Names
from threadwell.retrieval.postings import ENTRY, TermPostings

# BM25's customary parameters, as in Lucene.
K1 = 1.2
_B = 0.75
_SAMPLED = 61
_NAME_MENTIONS = 5  # What a word of a file's name counts as, in each of its chunks.
_NAME_BONUS = 0.3  # For a query that spells out the whole name.


@dataclass(frozen=True, slots=True)
class KeywordScores:
    """Scores are shares of what one mention of each query term would earn.

    The divisor is the same for all chunks, so the order is BM25's own. It includes the terms that
    no chunk has, so the best of several poor matches still scores low.
    """

    bm25: NDArray[np.float64]  # For every chunk.
    name_bonus: NDArray[np.float64]
    shares: dict[int, float]  # What one mention of each term earns. They add up to 1.

    def only(self, files: NDArray[np.bool_], corpus: "Corpus") -> "KeywordScores":
        passes = np.repeat(files, corpus.chunks)
        return KeywordScores(self.bm25 * passes, self.name_bonus * passes, self.shares)

    def highest(self, count: int) -> list[int]:
        """The best chunks that match at all, in no order."""
        scores = self.bm25 + self.name_bonus
        # The best of a sample are a bar that few others pass, which spares sorting through all.
        sample = scores[::_SAMPLED]
        bar = np.partition(sample, -count)[-count] if len(sample) > count else 0
        matches = np.flatnonzero(scores >= bar if bar else scores)
        if len(matches) > count:
            matches = matches[np.argpartition(-scores[matches], count)[:count]]
        return [int(number) for number in matches]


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

    def score(
        self, weights: Mapping[int, float], found: Mapping[int, TermPostings], names: Names
    ) -> KeywordScores:
        """`weights` and `found` are by the keys of the query's terms."""
        scores, worths = np.zeros(self.size), {}
        for term, weight in weights.items():
            numbers, counts, lengths = self._mentions(found.get(term))
            worths[term] = worth = weight * self._idf(max(len(numbers), 1))
            if len(named := names.holding(term)):
                numbers, counts, lengths = self._with_names(named, numbers, counts, lengths)
            damping = K1 * (1 - _B + _B * lengths / self._mean_length)
            scores[numbers] += worth * (K1 + 1) * counts / (counts + damping)
        attainable = sum(worths.values()) or 1
        scores /= attainable
        return KeywordScores(
            scores,
            np.repeat(_NAME_BONUS * names.shares_matched(weights) ** 2, self.chunks),
            {term: worth / attainable for term, worth in worths.items()},
        )

    def _mentions(self, postings: TermPostings | None) -> tuple[NDArray[np.int64], ...]:
        """The chunks that have a term, how often each has it, and their lengths."""
        if postings is None:
            return (np.empty(0, np.int64),) * 3
        entries = np.frombuffer(postings.entries, ENTRY)
        sizes = postings.sizes // ENTRY.itemsize
        starts = self.numbers(postings.files, np.zeros_like(sizes))
        numbers = np.repeat(starts, sizes) + entries["chunk"]
        if (starts < 0).any():
            is_known = np.repeat(starts >= 0, sizes)
            entries, numbers = entries[is_known], numbers[is_known]
        return numbers, entries["count"], entries["length"]

    def _with_names(
        self,
        named: NDArray[np.int64],
        numbers: NDArray[np.int64],
        counts: NDArray[np.int64],
        lengths: NDArray[np.int64],
    ) -> tuple[NDArray[np.int64], ...]:
        """Only a posting holds a chunk's length, so one without the term has the mean length."""
        by_file = np.zeros(len(self.files), np.int64)
        by_file[named] = _NAME_MENTIONS
        all_counts = np.repeat(by_file, self.chunks)
        all_lengths = np.full(self.size, round(self._mean_length))
        all_counts[numbers] += counts
        all_lengths[numbers] = lengths
        numbers = np.flatnonzero(all_counts)
        return numbers, all_counts[numbers], all_lengths[numbers]

    def _idf(self, chunks_with_term: int) -> float:
        return math.log(1 + (self.size - chunks_with_term + 0.5) / (chunks_with_term + 0.5))
