"""What keyword search makes of a query."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Self

from threadwell.retrieval.postings import term_key
from threadwell.retrieval.terms import analyzer


@dataclass(frozen=True, slots=True)
class KeywordQuery:
    terms: list[str]  # In the query's order, with repeats.
    weights: dict[int, float]  # By each term's key. A word that is repeated counts for more.

    @classmethod
    def of(cls, query: str) -> Self:
        terms = analyzer().query_terms(query)
        counts = Counter(terms).items()
        return cls(terms, {term_key(term): 1 + math.log(count) for term, count in counts})
