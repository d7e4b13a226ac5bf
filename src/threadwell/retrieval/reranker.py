"""Scores candidates with a /rerank endpoint, as llama.cpp, vLLM and Cohere serve it."""

import asyncio
import math
from collections.abc import Sequence

import orjson

from threadwell.retrieval import pieces
from threadwell.retrieval.endpoint import Endpoint, EndpointError, InputTooLong
from threadwell.retrieval.scoring import logistic


class Reranker:
    def __init__(self, endpoint: Endpoint, model: str | None, timeout: float) -> None:
        self._endpoint = endpoint
        self._model = {"model": model} if model else {}
        self._timeout = timeout
        self._gives_logits = False

    async def score(self, query: str, texts: Sequence[str]) -> list[float]:
        """A score between 0 and 1 for each text. Raises `EndpointError`."""
        try:
            async with asyncio.timeout(self._timeout):
                return await self._in_pieces(query, texts)
        except TimeoutError:
            raise EndpointError(f"did not answer within {self._timeout:g} s") from None

    async def _in_pieces(self, query: str, texts: Sequence[str]) -> list[float]:
        """llama.cpp takes 512 tokens a pair by default. A longer text scores as its best piece."""
        longest = max(map(len, texts))
        try:
            return await self._request(query, texts)
        except InputTooLong:
            if max(longest, len(query)) <= pieces.SHORTEST:
                raise
        if len(query) > longest:
            return await self._in_pieces(pieces.halves(query)[0], texts)
        groups = [pieces.halves(text) if len(text) > longest * 2 // 3 else [text] for text in texts]
        scores = iter(await self._in_pieces(query, [piece for group in groups for piece in group]))
        return [max(next(scores) for _ in group) for group in groups]

    async def _request(self, query: str, texts: Sequence[str]) -> list[float]:
        body = {**self._model, "query": query, "documents": list(texts), "top_n": len(texts)}
        reply = await self._endpoint.post(body, self._timeout)
        try:
            results = orjson.loads(reply)["results"]
            by_index = {result["index"]: float(result["relevance_score"]) for result in results}
            scores = [by_index[index] for index in range(len(texts))]
            if not all(map(math.isfinite, scores)):
                raise ValueError
        except (ValueError, KeyError, TypeError):
            raise EndpointError("did not answer with a score for each text") from None
        # llama.cpp gives logits, which only shows once one of them leaves the range.
        self._gives_logits |= any(not 0 <= score <= 1 for score in scores)
        return [logistic(score) for score in scores] if self._gives_logits else scores
