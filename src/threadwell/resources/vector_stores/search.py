"""Hybrid search: candidates by keyword and by vector, each scored by both."""

import asyncio
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest

import numpy as np
import structlog
from numpy.typing import NDArray

from threadwell.records.search import Filter, RankingOptions
from threadwell.records.vector_stores import VectorStore
from threadwell.resources.vector_stores.index import Index, Passage
from threadwell.retrieval.embedders import EmbeddingsUnavailable
from threadwell.retrieval.scoring import QueryVector, fuse
from threadwell.retrieval.service import Retrieval
from threadwell.storage.database import Database

log = structlog.get_logger()

_CANDIDATES = 100  # Of each kind.
_RERANKED = 30


@dataclass(frozen=True, slots=True)
class Hit:
    number: int  # Tells chunks apart within one search.
    passage: Passage
    score: float


async def search(
    database: Database,
    retrieval: Retrieval,
    stores: Sequence[VectorStore],
    queries: Sequence[str],
    limit: int,
    ranking: RankingOptions,
    only: Filter | None = None,
) -> list[list[Hit]]:
    """Each query's best hits. The stores count as one collection, so their scores compare."""
    index = await Index.open(database, stores, only)
    if not index.embedders:
        return []
    ranker = _Ranker(index, retrieval, ranking)
    return await asyncio.gather(*(ranker.best(query, limit) for query in queries))


def interleave(rankings: Sequence[Sequence[Hit]], same: Callable[[Hit], Hashable]) -> list[Hit]:
    """Every query's first hit, then its second, and so on, so that no query is crowded out.

    Of hits that are the `same`, one is kept, with the best score.
    """
    kept: dict[Hashable, Hit] = {}
    for hit in filter(None, chain.from_iterable(zip_longest(*rankings))):
        if (earlier := kept.get(same(hit))) is None or hit.score > earlier.score:
            kept[same(hit)] = hit
    return list(kept.values())


def by_score(hits: Sequence[Hit]) -> list[Hit]:
    return sorted(hits, key=lambda hit: -hit.score)


class _Ranker:
    def __init__(self, index: Index, retrieval: Retrieval, ranking: RankingOptions) -> None:
        self._index = index
        self._retrieval = retrieval
        self._threshold = ranking.score_threshold or 0
        self._reranks = retrieval.reranker is not None and ranking.ranker != "none"
        self._weight = retrieval.embedding_weight
        if weights := ranking.hybrid_search:
            vectors, words = weights.embedding_weight, weights.text_weight
            self._weight = 1 / (1 + words / vectors) if vectors else 0

    async def best(self, query: str, limit: int) -> list[Hit]:
        scores = await self._fused(query)
        count = max(limit, _RERANKED) if self._reranks else limit
        best = sorted(scores, key=lambda number: (-scores[number], number))[:count]
        passages = await self._index.passages(best)
        best = [number for number in best if number in passages]
        texts = [passages[number].text for number in best]
        if self._reranks and (reranked := await self._retrieval.rerank(query, texts)):
            scores = dict(zip(best, reranked, strict=True))
        hits = by_score([Hit(number, passages[number], scores[number]) for number in best])
        return [hit for hit in hits[:limit] if hit.score >= self._threshold]

    async def _fused(self, query: str) -> dict[int, float]:
        keywords, (vector, cosines) = await asyncio.gather(
            self._keywords(query), self._nearest(query)
        )
        matches = _highest(keywords)
        closeness: dict[int, float] = {}
        if vector:
            cosines |= await self._index.cosines(vector, [n for n in matches if n not in cosines])
            closeness = {number: vector.closeness(cosine) for number, cosine in cosines.items()}
        return {
            number: fuse(float(keywords[number]), closeness.get(number), self._weight)
            for number in {*matches, *closeness}
        }

    async def _keywords(self, query: str) -> NDArray[np.float64]:
        return await self._index.keyword_scores(await self._retrieval.query_terms(query))

    async def _nearest(self, query: str) -> tuple[QueryVector | None, dict[int, float]]:
        """Without usable vectors the search goes on by keywords alone."""
        if not self._weight:
            return None, {}
        try:
            vector = await self._retrieval.embed_query(query)
        except EmbeddingsUnavailable as error:
            log.warning("search_without_vectors", reason=error.message)
            return None, {}
        if others := self._index.embedders - {vector.embedder}:
            reason = f"Some files were indexed with {min(others)}: run `threadwell reindex`."
            log.warning("search_without_vectors", reason=reason)
        if vector.embedder not in self._index.embedders:
            return None, {}
        return vector, await self._index.nearest(vector, _CANDIDATES)


def _highest(scores: NDArray[np.float64]) -> list[int]:
    matches = np.flatnonzero(scores)
    if len(matches) > _CANDIDATES:
        matches = matches[np.argpartition(-scores[matches], _CANDIDATES)[:_CANDIDATES]]
    return [int(number) for number in matches]
