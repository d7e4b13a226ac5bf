"""Scores candidates with a /rerank endpoint, as llama.cpp, vLLM and Cohere serve it."""

import math
from collections.abc import Sequence

import orjson

from threadwell.retrieval.endpoint import Endpoint, EndpointError
from threadwell.retrieval.scoring import logistic


class Reranker:
    def __init__(self, endpoint: Endpoint, model: str | None, timeout: float) -> None:
        self._endpoint = endpoint
        self._model = {"model": model} if model else {}
        self._timeout = timeout
        self._gives_logits = False

    async def score(self, query: str, texts: Sequence[str]) -> list[float]:
        """A score between 0 and 1 for each text. Raises `EndpointError`."""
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
