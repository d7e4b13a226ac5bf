"""Turns texts into vectors of length one: with the built-in model, or any /embeddings endpoint."""

import asyncio
import sys
import threading
from collections.abc import Sequence
from typing import Protocol

import numpy as np
import orjson

from threadwell.errors import Unavailable
from threadwell.retrieval import wordllama
from threadwell.retrieval.endpoint import Endpoint, EndpointError, InputTooLong
from threadwell.retrieval.wordllama import Vectors, WordLlama, normalized

_TIMEOUT_SECONDS = 120
_RETRY_SECONDS = (0.25, 1, 4)
_LONGEST_WAIT_SECONDS = 30
_SHORTEST_PIECE = 100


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

    def __init__(self, endpoint: Endpoint, model: str, batch_size: int) -> None:
        self.name = model
        self._endpoint = endpoint
        self._batch_size = batch_size
        self._longest = sys.maxsize  # In characters, as learned from refusals.

    async def embed(self, texts: Sequence[str]) -> Vectors:
        size = self._batch_size
        try:
            parts = [await self._fitted(texts[at : at + size]) for at in range(0, len(texts), size)]
        except EndpointError as error:
            raise EmbeddingsUnavailable(f"The embeddings endpoint {error}.") from None
        return normalized(np.concatenate(parts)) if parts else np.empty((0, 0), np.float32)

    async def _fitted(self, texts: Sequence[str]) -> Vectors:
        """Many models take fewer tokens than a chunk has. Such a text is embedded in pieces."""
        longest = max(map(len, texts))
        if longest <= self._longest:
            try:
                return await self._request(texts)
            except InputTooLong:
                if len(texts) == 1 and longest <= _SHORTEST_PIECE:
                    raise
                if len(texts) == 1:
                    self._longest = min(self._longest, longest * 3 // 4)
        if len(texts) > 1:
            half = len(texts) // 2
            parts = [await self._fitted(texts[:half]), await self._fitted(texts[half:])]
            return np.concatenate(parts)
        halves = await self._fitted([texts[0][: longest // 2], texts[0][longest // 2 :]])
        return np.asarray(normalized(halves).sum(axis=0, keepdims=True), np.float32)

    async def _request(self, texts: Sequence[str]) -> Vectors:
        body = {"model": self.name, "input": list(texts), "encoding_format": "float"}
        delays = iter(_RETRY_SECONDS)
        while True:
            try:
                reply = await self._endpoint.post(body, _TIMEOUT_SECONDS)
                return await asyncio.to_thread(_vectors_in, reply, len(texts))
            except EndpointError as error:
                if not error.transient or (delay := next(delays, None)) is None:
                    raise
                await asyncio.sleep(min(max(delay, error.wait), _LONGEST_WAIT_SECONDS))


def _vectors_in(reply: bytes, count: int) -> Vectors:
    try:
        items = sorted(orjson.loads(reply)["data"], key=lambda item: item.get("index") or 0)
        vectors = np.array([item["embedding"] for item in items], np.float32)
    except (ValueError, KeyError, TypeError, AttributeError):
        vectors = np.empty(0, np.float32)
    if vectors.ndim != 2 or len(vectors) != count or not vectors.size:
        raise EndpointError("did not answer with one vector for each text")
    if not np.isfinite(vectors).all():
        raise EndpointError("answered with vectors that are not numbers")
    return vectors
