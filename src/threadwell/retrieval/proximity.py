"""Scores a chunk by how closely a query's words stand together in it."""

from collections.abc import Mapping
from itertools import pairwise

from threadwell.retrieval.corpus import K1
from threadwell.retrieval.postings import term_key
from threadwell.retrieval.queries import KeywordQuery
from threadwell.retrieval.terms import analyzer

_WINDOW_TERMS = 50
_WINDOW_SHARE = 0.3
_ADJACENT_WITHIN = 4
_ADJACENT_BONUS = 0.2
# What the first mention of a term adds in a window, and the second, and so on.
_GAINS = [(K1 + 1) * ((n + 1) / (n + 1 + K1) - n / (n + K1)) for n in range(_WINDOW_TERMS)]

_Mentions = list[tuple[int, str]]  # The positions of the query's terms in a text.


class Proximity:
    def __init__(self, query: KeywordQuery, shares: Mapping[int, float]) -> None:
        self._shares = {term: shares[term_key(term)] for term in set(query.terms)}
        pairs = (pair for pair in pairwise(query.terms) if pair[0] != pair[1])
        self._pairs = {frozenset((a, b)): self._shares[a] + self._shares[b] for a, b in pairs}

    def rescored(self, bm25: float, text: str) -> float:
        """CPU-bound. The result is on the scale of `bm25`."""
        mentions = [each for each in enumerate(analyzer().terms(text)) if each[1] in self._shares]
        blend = (1 - _WINDOW_SHARE) * bm25 + _WINDOW_SHARE * self._best_window(mentions)
        return blend + _ADJACENT_BONUS * self._adjacent(mentions)

    def _best_window(self, mentions: _Mentions) -> float:
        """BM25 of the best stretch of the text. All are as long, so length plays no part."""
        counts = dict.fromkeys(self._shares, 0)
        best = score = 0.0
        first = 0
        for position, term in mentions:
            while position - mentions[first][0] >= _WINDOW_TERMS:
                leaving = mentions[first][1]
                counts[leaving] -= 1
                score -= self._shares[leaving] * _GAINS[counts[leaving]]
                first += 1
            score += self._shares[term] * _GAINS[counts[term]]
            counts[term] += 1
            best = max(best, score)
        return best

    def _adjacent(self, mentions: _Mentions) -> float:
        """The share of the query's neighbouring words that are near each other here too."""
        near = {
            frozenset((term, other))
            for index, (position, term) in enumerate(mentions)
            for later, other in mentions[index + 1 : index + 1 + _ADJACENT_WITHIN]
            if later - position <= _ADJACENT_WITHIN
        }
        found = sum(worth for pair, worth in self._pairs.items() if pair in near)
        return found / sum(self._pairs.values()) if found else 0
