"""Hybrid search: candidates by keyword and by vector, each scored by both."""

import asyncio
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, zip_longest

import structlog

from threadwell.records.search import RankingOptions
from threadwell.records.vector_stores import VectorStore
from threadwell.resources.vector_stores.index import Index, Narrowing, Passage
from threadwell.retrieval.corpus import KeywordScores
from threadwell.retrieval.embedders import EmbeddingsUnavailable
from threadwell.retrieval.proximity import Proximity
from threadwell.retrieval.queries import KeywordQuery
from threadwell.retrieval.scoring import QueryVector, as_score, fuse
from threadwell.retrieval.service import Retrieval
from threadwell.storage.database import Database
from threadwell.turns import Turns

log = structlog.get_logger()

_CANDIDATES = 100  # Of each kind.
_RESCORED = 50  # As many as a search may return.
_RERANKED = 30
_REPEAT_DISCOUNT = 0.85  # For a chunk whose overlapping neighbour ranks higher.
_LONG_CHARACTERS = 4096
_LONG_SEARCHES = Turns(3, each=1)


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
    only: Narrowing,
) -> list[list[Hit]]:
    """Each query's best hits. The stores count as one collection, so their scores compare."""
    index = await Index.open(database, stores, only)
    if not index.embedders:
        return []
    ranker = _Ranker(index, retrieval, ranking)
    if sum(map(len, queries)) <= _LONG_CHARACTERS:
        return await asyncio.gather(*(ranker.best(query, limit) for query in queries))
    # Several at once would leave the event loop little of the interpreter.
    async with _LONG_SEARCHES.take(stores[0].project_id, None):
        return [await ranker.best(query, limit) for query in queries]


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
        hits = await self._fused(query)
        if self._reranks:
            hits = hits[: max(limit, _RERANKED)]
            if scores := await self._retrieval.rerank(query, [hit.passage.text for hit in hits]):
                hits = by_score([replace(h, score=s) for h, s in zip(hits, scores, strict=True)])
        return [hit for hit in hits[:limit] if hit.score >= self._threshold]

    async def _fused(self, query: str) -> list[Hit]:
        (terms, keywords), (vector, cosines) = await asyncio.gather(
            self._keywords(query), self._nearest(query)
        )
        matches = keywords.highest(_CANDIDATES)
        closeness: dict[int, float] = {}
        if vector:
            cosines |= await self._index.cosines(vector, [n for n in matches if n not in cosines])
            closeness = {number: vector.closeness(cosine) for number, cosine in cosines.items()}

        bm25 = {number: float(keywords.bm25[number]) for number in {*matches, *closeness}}

        def evidence(number: int, body: float) -> float:
            words = body + float(keywords.name_bonus[number])
            return fuse(words, closeness.get(number), self._weight)

        first = sorted(bm25, key=lambda number: (-evidence(number, bm25[number]), number))
        passages = await self._index.passages(first[:_RESCORED])

        def rescored() -> dict[int, float]:
            proximity = Proximity(terms, keywords.shares)
            return {
                number: evidence(number, proximity.rescored(bm25[number], passage.text))
                for number, passage in sorted(passages.items())
            }

        final = _discounting_repeats(await asyncio.to_thread(rescored), passages)
        return by_score([Hit(n, passages[n], as_score(value)) for n, value in final.items()])

    async def _keywords(self, query: str) -> tuple[KeywordQuery, KeywordScores]:
        terms = await asyncio.to_thread(KeywordQuery.of, query)
        return terms, await self._index.keyword_scores(terms)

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
        return vector, await self._index.nearest(vector, _CANDIDATES, self._retrieval.sketches)


def _discounting_repeats(
    evidence: dict[int, float], passages: dict[int, Passage]
) -> dict[int, float]:
    weaker = {
        number + 1 if evidence[number] >= evidence[number + 1] else number
        for number in evidence
        if number + 1 in evidence and passages[number].overlaps_next
    }
    return {n: min(e, e * _REPEAT_DISCOUNT) if n in weaker else e for n, e in evidence.items()}
