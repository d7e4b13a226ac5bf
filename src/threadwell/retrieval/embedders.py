"""Turns texts into vectors of length one: with the built-in model, or any /embeddings endpoint."""

import asyncio
import threading
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from threadwell.errors import Unavailable
from threadwell.retrieval import embedder_files, pieces, wordllama
from threadwell.retrieval.embedding_routes import EmbeddingRoutes
from threadwell.retrieval.endpoint import Endpoint, EndpointError, InputTooLong
from threadwell.retrieval.wordllama import Vectors, WordLlama, normalized

_RETRY_SECONDS = (0.25, 1, 4)
_LONGEST_WAIT_SECONDS = 30


class EmbeddingsUnavailable(Unavailable):
    pass


class Embedder(Protocol):
    name: str
    default_weight: float  # The vectors' share of a score.

    async def embed(self, texts: Sequence[str]) -> Vectors:
        """One row for each text. Raises `EmbeddingsUnavailable`."""


class BuiltInEmbedder:
    name = wordllama.NAME
    default_weight = 0.3

    def __init__(self) -> None:
        embedder_files.require()
        self._model: WordLlama | None = None
        self._loading = threading.Lock()

    async def embed(self, texts: Sequence[str]) -> Vectors:
        return await asyncio.to_thread(self._embed, texts)

    def _embed(self, texts: Sequence[str]) -> Vectors:
        with self._loading:
            self._model = self._model or WordLlama()
        return self._model.embed(texts)


class EndpointEmbedder:
    default_weight = 0.5

    def __init__(
        self, endpoint: Endpoint, model: str, batch_size: int, prefixes: Sequence[str] = ()
    ) -> None:
        """Each piece of a text begins with whichever of `prefixes` the text did."""
        self.name = model
        self._routes = EmbeddingRoutes(endpoint, model)
        self._batch_size = batch_size
        self._prefixes = sorted([*prefixes, ""], key=len, reverse=True)

    async def embed(self, texts: Sequence[str]) -> Vectors:
        if not texts:
            return np.empty((0, 0), np.float32)
        try:
            return await self._in_pieces(texts)
        except EndpointError as error:
            raise EmbeddingsUnavailable(f"The embeddings endpoint {error}.") from None

    async def _in_pieces(self, texts: Sequence[str]) -> Vectors:
        """Many models take fewer tokens than a chunk has. Such a text gets its halves' mean."""
        vectors = await self._those_that_fit(texts)
        if refused := [index for index in range(len(texts)) if index not in vectors]:
            halves = [half for index in refused for half in self._halves(texts[index])]
            pairs = (await self._in_pieces(halves)).reshape(len(refused), 2, -1)
            vectors.update(zip(refused, pairs.sum(axis=1), strict=True))
        return normalized(np.stack([vectors[index] for index in range(len(texts))]))

    async def _those_that_fit(self, texts: Sequence[str]) -> dict[int, Vectors]:
        """No length is remembered, since only the model knows how many tokens a text has.

        A refusal does not say which text was too long, so batches shrink until it is found.
        """
        vectors: dict[int, Vectors] = {}
        start, size = 0, self._batch_size
        while batch := texts[start : start + size]:
            try:
                vectors.update(enumerate(await self._request(batch), start))
                size = min(2 * size, self._batch_size)
            except InputTooLong:
                size = max(1, len(batch) // 2)
                if len(batch) > 1:
                    continue
            start += len(batch)
        return vectors

    def _halves(self, text: str) -> list[str]:
        prefix = next(filter(text.startswith, self._prefixes))
        if len(text) - len(prefix) <= pieces.SHORTEST:
            raise InputTooLong("refused even a short text as too long")
        return [prefix + half for half in pieces.halves(text.removeprefix(prefix))]

    async def _request(self, texts: Sequence[str]) -> Vectors:
        delays = iter(_RETRY_SECONDS)
        while True:
            try:
                return await self._routes.vectors(list(texts))
            except EndpointError as error:
                if not error.transient or (delay := next(delays, None)) is None:
                    raise
                await asyncio.sleep(min(max(delay, error.wait), _LONGEST_WAIT_SECONDS))
