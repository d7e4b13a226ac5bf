"""What keyword search makes of a query."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Self

from threadwell.retrieval.postings import term_key
from threadwell.retrieval.terms import analyzer

_FORMER_WEIGHT = 0.5  # Enough to find an older index's 10⁶, and too little to put 106 above it.


@dataclass(frozen=True, slots=True)
class KeywordQuery:
    terms: list[str]  # In the query's order, with repeats.
    weights: dict[int, float]  # By each term's key. A word that is repeated counts for more.

    @classmethod
    def of(cls, query: str) -> Self:
        terms = analyzer().query_terms(query)
        weights = dict.fromkeys(analyzer().former_terms(query), _FORMER_WEIGHT)
        weights |= {term: 1 + math.log(count) for term, count in Counter(terms).items()}
        return cls(terms, {term_key(term): weight for term, weight in weights.items()})
