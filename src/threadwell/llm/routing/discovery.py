"""Asks a backend what it is, and what one of its models can take."""

import asyncio
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from threadwell.llm.protocols.backend_client import Backend
from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json
from threadwell.llm.repairs.samples import QUESTION

_ASK_SECONDS = 2
_LIST_SECONDS = 10
_WINDOW_FIELDS = (
    *("max_model_len", "n_ctx", "context_length", "context_window"),
    *("max_context_length", "max_input_tokens"),
)
# A JSON format becomes a grammar on these servers, which leaves the model no way to call a tool.
_BY_GRAMMAR = frozenset({"response_format_beside_tools"})
_OLLAMA_LACKS = frozenset({"tool_choice", "schema_references", "schema_keywords", "developer_role"})
_GROUP_DIGITS = ("llama-bpe", "gpt-4o")  # The tokenizers of Llama 3 and gpt-oss.
_OLLAMA_WITH_DRY_RUNS = [0, 12]  # An older one would take a dry run for a request.
_LLAMA_CPP_DEFAULT_SLOTS = 4  # Unless their number is set, they share one cache.


@dataclass(frozen=True, slots=True)
class Report:
    window: int | None = None
    lacks: frozenset[str] = frozenset()  # In the words of a model's `unsupported` list.
    is_known_server: bool = False
    cuts: bool = False  # Whether it cuts a prompt that is too long, and answers all the same.
    splits_digits: bool = False  # Assumed where a count that is too low would go unnoticed.
    shares_cache: bool = False
    is_ollama: bool = False
    shows_prompts: bool = False  # See dry_run.py.


async def discover(backend: Backend, model: str) -> Report:
    """Raises Fault if the backend cannot answer now."""
    listing = await _ask(backend, "models")
    listed = _entries(listing, "data")
    # llama.cpp serves its one model under any name.
    entry = next(iter(_named(listed, model) or (listed if len(listed) == 1 else [])), {})
    owner, window = entry.get("owned_by"), next(_windows([entry]), None)
    if owner == "llamacpp":
        return _llama_cpp(window, await _ask(backend, "../props"))
    if owner in ("vllm", "sglang") or "max_model_len" in entry:
        return Report(window, _BY_GRAMMAR, is_known_server=True)
    if (window and owner != "library") or not listing or not backend.address.endswith("/v1"):
        return Report(window)
    running, installed = await asyncio.gather(
        _ask(backend, "../api/ps"), _lm_studio_model(backend, model)
    )
    if "models" in running or owner == "ollama":
        return await _ollama(backend, model, is_hosted="models" not in running)
    return await _lm_studio(backend, model, installed) if installed else Report(window)


async def listed_models(backend: Backend) -> list[Json]:
    listing = await backend.ask("models", _LIST_SECONDS)
    return [entry for entry in _entries(listing, "data") if isinstance(entry.get("id"), str)]


def _llama_cpp(window: int | None, props: Json) -> Report:
    """What its template has no place for, it leaves out in silence."""
    features = {"tools": "supports_tools", "several_calls": "supports_parallel_tool_calls"}
    template = _field(props, "chat_template_caps")
    lacks = {name for name, key in features.items() if template.get(key) is False}
    if _field(props, "modalities").get("vision") is False:
        lacks.add("images")
    return Report(
        window or next(_windows([_field(props, "default_generation_settings")]), None),
        _BY_GRAMMAR | {"tool_choice", *lacks},
        is_known_server=True,
        shares_cache=props.get("total_slots") == _LLAMA_CPP_DEFAULT_SLOTS,
    )


async def _ollama(backend: Backend, model: str, *, is_hosted: bool) -> Report:
    shown = await _ask(backend, "../api/show", {"model": model})
    lacks = _BY_GRAMMAR | _OLLAMA_LACKS
    if isinstance(abilities := shown.get("capabilities"), list):
        features = {"tools": "tools", "images": "vision"}
        lacks |= {name for name, ability in features.items() if ability not in abilities}
    if is_hosted or shown.get("remote_host") or model.endswith(("-cloud", ":cloud")):
        # These run with the whole window that they were trained for, and refuse what exceeds it.
        details = _field(shown, "model_info").items()
        sizes = [{"n_ctx": size} for key, size in details if key.endswith(".context_length")]
        return Report(next(_windows(sizes), None), lacks, is_known_server=True, is_ollama=True)

    async def window() -> int | None:
        running = _entries(await _ask(backend, "../api/ps"), "models")
        return next(_windows(_named(running, model)), None)

    # Even if it is running: another client may have loaded it with a window that we would not get.
    is_loaded = await _load(backend, "../api/generate", {"model": model, "stream": False})
    size = await window()
    if not (size or is_loaded) and await _load_by_chat(backend, model):
        size = await window()
    version = str((await _ask(backend, "../api/version")).get("version"))
    return Report(
        size,
        lacks | {"complex_bounds"},
        is_known_server=True,
        cuts=True,
        splits_digits=_field(shown, "model_info").get("tokenizer.ggml.pre") not in _GROUP_DIGITS,
        is_ollama=True,
        shows_prompts=list(map(int, re.findall("[0-9]{1,9}", version))) >= _OLLAMA_WITH_DRY_RUNS,
    )


async def _lm_studio(backend: Backend, model: str, entry: Json) -> Report:
    if not _loaded_window(entry) and await _load_by_chat(backend, model):
        entry = await _lm_studio_model(backend, model)
    is_blind = _field(entry, "capabilities").get("vision") is False
    lacks = _BY_GRAMMAR | ({"images"} if is_blind else set())
    return Report(_loaded_window(entry), lacks, is_known_server=True, cuts=True, splits_digits=True)


async def _lm_studio_model(backend: Backend, model: str) -> Json:
    models = _entries(await _ask(backend, "../api/v1/models"), "models")
    # Before 0.4 it had only this route.
    models = models or _entries(await _ask(backend, "../api/v0/models"), "data")
    by_instance = (each for each in models if _named(_entries(each, "loaded_instances"), model))
    return next(iter([*by_instance, *_named(models, model)]), {})


def _loaded_window(entry: Json) -> int | None:
    instances = _entries(entry, "loaded_instances")
    return min(_windows([*instances, {"n_ctx": entry.get("loaded_context_length")}]), default=None)


async def _load_by_chat(backend: Backend, model: str) -> bool:
    request = {"model": model, "messages": [QUESTION], "max_tokens": 1}
    return await _load(backend, "chat/completions", request)


async def _load(backend: Backend, path: str, body: Json) -> bool:
    """These servers settle a model's window when they load it, which the first run waits for."""
    with suppress(Fault):
        await backend.ask(path, backend.patience, body)
        return True
    return False


async def _ask(backend: Backend, path: str, body: Json | None = None) -> Json:
    try:
        return await backend.ask(path, _ASK_SECONDS, body)
    except Fault as fault:
        if fault.transient or fault.kind is Kind.SILENT:
            raise
        return {}  # It has no such route.


def _field(fields: Json, key: str) -> Json:
    return found if isinstance(found := fields.get(key), dict) else {}


def _entries(listing: Json, key: str) -> list[Json]:
    found = listing.get(key)
    return [entry for entry in found if isinstance(entry, dict)] if isinstance(found, list) else []


def _named(models: list[Json], name: str) -> list[Json]:
    names = (name.lower(), f"{name.lower()}:latest")
    keys = ("id", "name", "key")
    return [each for each in models if any(str(each.get(key)).lower() in names for key in keys)]


def _windows(models: list[Json]) -> Iterator[int]:
    for model in models:
        places: list[Any] = [model, _field(model, "meta"), _field(model, "config")]
        sizes = (place.get(field) for place in places for field in _WINDOW_FIELDS)
        yield from (size for size in sizes if isinstance(size, int) and size > 1)
