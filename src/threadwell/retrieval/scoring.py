"""Fuses keyword and vector evidence into one score between 0 and 1.

Neither kind is scaled by the other results, so a score says how well a chunk matches, and not
how it compares with whatever else was found.
"""

import math
from dataclasses import dataclass

from threadwell.retrieval.wordllama import Vectors

# Evidence of a little under half a full match scores 0.5; none scores 0.05, and a full one 0.98.
_MIDPOINT = 0.45
_SPREAD = 0.15


@dataclass(frozen=True, slots=True)
class QueryVector:
    vector: Vectors
    embedder: str  # Only stored vectors with this label may be compared with it.
    background: float  # Its similarity to text that is about nothing.

    def closeness(self, cosine: float) -> float:
        """0 for a text that is no closer than the background, and 1 for the query itself."""
        return (cosine - self.background) / (1 - self.background)


def fuse(keywords: float, closeness: float | None, embedding_weight: float) -> float:
    """The evidence for a chunk. One with no usable vector has no `closeness`."""
    evidence = keywords
    if closeness is not None:
        blend = (1 - embedding_weight) * keywords + embedding_weight * closeness
        # A paraphrase shares no word with the query, and is not marked down in full for that.
        evidence = max(blend, min(2 * embedding_weight, 1) * closeness)
    return evidence


def as_score(evidence: float) -> float:
    return logistic((evidence - _MIDPOINT) / _SPREAD)


def logistic(value: float) -> float:
    return (1 + math.tanh(value / 2)) / 2
