"""Asks a server for vectors, by a route on which it refuses a text that is too long.

On /v1/embeddings, Ollama and TEI cut such a text in silence, and no field turns that off. Their
own routes give the same vectors, and take `truncate: false`.
"""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from threadwell.retrieval.endpoint import Endpoint, EndpointError, NoSuchRoute
from threadwell.retrieval.wordllama import Vectors

_TIMEOUT_SECONDS = 120
_LOOK_SECONDS = 5
_BYTES_A_VECTOR = 16_384 * 32  # Many dimensions, each on an indented line of its own.


@dataclass(frozen=True, slots=True)
class _OwnRoute:
    telltale: tuple[str, str]  # A route that only this server has, and a field of its answer.
    path: str
    body: Callable[[str, Sequence[str]], dict[str, Any]]
    rows: Callable[[Any], Any]


_OLLAMA = _OwnRoute(
    ("/api/version", "version"),
    "/api/embed",
    lambda model, texts: {"model": model, "input": texts, "truncate": False},
    lambda reply: reply["embeddings"],
)
_TEI = _OwnRoute(
    ("/info", "max_input_length"),
    "/embed",
    lambda model, texts: {"inputs": texts, "truncate": False},
    lambda reply: reply,
)


class EmbeddingRoutes:
    def __init__(self, endpoint: Endpoint, model: str) -> None:
        self._endpoint = endpoint
        self._model = model
        self._own: _OwnRoute | None = None
        self._has_looked = False

    async def vectors(self, texts: Sequence[str]) -> Vectors:
        """Raises `EndpointError`."""
        if not self._has_looked:
            await self._look()
        room = len(texts) * _BYTES_A_VECTOR
        if own := self._own:
            # A proxy may hide the route, or another program have the telltale one.
            with suppress(NoSuchRoute):
                endpoint = self._endpoint.at_root(own.path)
                reply = await endpoint.post(own.body(self._model, texts), _TIMEOUT_SECONDS, room)
                return await asyncio.to_thread(_vectors_in, reply, own.rows, len(texts))
        body = {"model": self._model, "input": texts, "encoding_format": "float"}
        reply = await self._endpoint.post(body, _TIMEOUT_SECONDS, room)
        return await asyncio.to_thread(_vectors_in, reply, _standard_rows, len(texts))

    async def _look(self) -> None:
        """A server that is away, or still loading, is asked again next time."""
        is_sure = True
        for route in (_OLLAMA, _TEI):
            path, field = route.telltale
            try:
                if field in orjson.loads(await self._endpoint.at_root(path).get(_LOOK_SECONDS)):
                    self._own, self._has_looked = route, True
                    return
            except EndpointError as error:
                is_sure &= not error.transient
            except (ValueError, TypeError):
                pass
        self._has_looked = is_sure


def _standard_rows(reply: Any) -> Any:
    items = sorted(reply["data"], key=lambda item: item.get("index") or 0)
    return [item["embedding"] for item in items]


def _vectors_in(reply: bytes, rows: Callable[[Any], Any], count: int) -> Vectors:
    try:
        vectors = np.array(rows(orjson.loads(reply)), np.float32)
    except (ValueError, KeyError, TypeError, AttributeError):
        vectors = np.empty(0, np.float32)
    if vectors.ndim != 2 or len(vectors) != count or not vectors.size:
        raise EndpointError("did not answer with one vector for each text")
    if not np.isfinite(vectors).all():
        raise EndpointError("answered with vectors that are not numbers")
    return vectors
