"""Finds out how many tokens a model can read."""

import asyncio
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from threadwell.llm.protocols.backend_client import Backend
from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json

# For backends that do not say. They are hosted ones, whose overflow errors correct a wrong guess.
DEFAULT_WINDOW = 128_000
_UNLOADED_WINDOW = 4096  # The least that Ollama and LM Studio load a model with by default.
_ASK_SECONDS = 2
_LIST_SECONDS = 10
_ASK_AGAIN_SECONDS = 30
_FIELDS = ("max_model_len", "n_ctx", "context_length", "context_window", "max_context_length")


class Window:
    def __init__(self, backend: Backend, model: str, configured: int | None) -> None:
        self._backend = backend
        self._model = model
        self._configured = configured
        self._revealed: int | None = None
        self._report: _Report | None = None
        self._asking: asyncio.Task[None] | None = None
        self._asked_at = 0.0

    @property
    def server(self) -> str | None:
        """The program that serves the model, where its answer showed that."""
        return self._report.server if self._report else None

    @property
    def known(self) -> int | None:
        if self._revealed:
            return min(self._revealed, self._configured or self._revealed)
        return self._configured or (self._report.size if self._report else None)

    async def size(self) -> int:
        """Only the first call waits. A backend that could not say is asked again, unawaited."""
        unsure = self._report is not None and not self._report.final
        if not self._asking or (unsure and time.monotonic() - self._asked_at > _ASK_AGAIN_SECONDS):
            self._asked_at = time.monotonic()
            self._asking = self._backend.start(self._ask())
        if self._report is None:
            await asyncio.shield(self._asking)
        return self.known or DEFAULT_WINDOW

    def correct(self, revealed: int) -> None:
        self._revealed = revealed

    async def _ask(self) -> None:
        try:
            self._report = await _report(self._backend, self._model)
        except Fault:
            self._report = self._report or _Report(final=False)


class _Report(NamedTuple):
    size: int | None = None
    final: bool = True  # Local servers know the size only once the model is loaded.
    server: str | None = None


async def _report(backend: Backend, model: str) -> _Report:
    listed = _entries(await _get(backend, "models"), "data")
    # llama.cpp serves its one model under any name.
    named = _named(listed, model) or (listed if len(listed) == 1 else [])
    if size := next(_sizes(named), None):
        return _Report(size, server="llama.cpp" if named[0].get("owned_by") == "llamacpp" else None)
    if not listed or not backend.address.endswith("/v1"):
        return _Report()
    ollama, lm_studio = await asyncio.gather(
        _get(backend, "../api/ps"), _get(backend, "../api/v1/models")
    )
    if "models" in ollama:
        server, loaded = "Ollama", _named(_entries(ollama, "models"), model)
    elif "models" in lm_studio:
        server, models = "LM Studio", _named(_entries(lm_studio, "models"), model)
        loaded = [each for entry in models for each in _entries(entry, "loaded_instances")]
    else:
        return _Report()
    size = next(_sizes(loaded), None)
    return _Report(size or _UNLOADED_WINDOW, size is not None, server)


async def listed_models(backend: Backend) -> list[Json]:
    listing = await backend.get("models", _LIST_SECONDS)
    return [entry for entry in _entries(listing, "data") if isinstance(entry.get("id"), str)]


def _entries(listing: Json, key: str) -> list[Json]:
    found = listing.get(key)
    return [entry for entry in found if isinstance(entry, dict)] if isinstance(found, list) else []


async def _get(backend: Backend, path: str) -> Json:
    try:
        return await backend.get(path, _ASK_SECONDS)
    except Fault as fault:
        if fault.transient or fault.kind is Kind.SILENT:
            raise
        return {}  # It has no such route.


def _named(models: list[Json], name: str) -> list[Json]:
    names = (name, f"{name}:latest")
    return [each for each in models if any(each.get(key) in names for key in ("id", "name", "key"))]


def _sizes(models: list[Json]) -> Iterator[int]:
    for model in models:
        places: list[Any] = [model, model.get("meta"), model.get("config")]
        for place in places:
            sizes = map(place.get, _FIELDS) if isinstance(place, dict) else ()
            yield from (size for size in sizes if isinstance(size, int) and size > 1)
