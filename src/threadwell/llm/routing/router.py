"""Decides which backend, and which of its models, serves the name that a program asks for."""

from functools import lru_cache

import aiohttp

from threadwell.llm.protocols.backend_client import Backend
from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.protocols.payloads import Json, text_bytes
from threadwell.llm.routing.model_facts import Facts
from threadwell.llm.routing.opened_thoughts import OpenedThoughts
from threadwell.llm.routing.shared_repairs import SharedRepairs
from threadwell.settings.models import (
    DEFAULT_BACKEND,
    AliasSettings,
    BackendSettings,
    ModelSettings,
)

_NO_MODEL = (
    "No model is configured. Set THREADWELL_MODEL_BASE_URL to a Chat Completions server, "
    "or THREADWELL_MODEL_FILE to a GGUF file, and start the server again."
)
# Callers choose the names that pass through, so only so many are remembered.
_REMEMBERED_NAMES = 512
_REMEMBERED_EFFORTS = 16
_FEW_BYTES_A_TOKEN = 3
_USUAL_REPLY_TOKENS = 1024


class Route:
    """One model at one backend, and what this process has learnt about it."""

    def __init__(self, backend: Backend, name: str, alias: AliasSettings) -> None:
        self.name = name  # As settings and usage know it.
        self.prices = alias.prices
        self.backend = backend
        self.model = model = alias.model or name
        self.origin = f"{model} at {backend.address}"
        self.extra_body = alias.extra_body
        self.facts = Facts(backend, model, alias.context_window, alias.unsupported)
        self.repairs = SharedRepairs(model, self.facts, backend.start)
        self.reads_text_calls = alias.text_calls
        # By reasoning effort, which a template reads.
        self.thoughts = lru_cache(_REMEMBERED_EFFORTS)(lambda _: OpenedThoughts(backend.start))
        self._unsupported = alias.unsupported

    @property
    def ignores_tool_choice(self) -> bool:
        report = self.facts.report
        applies = self.backend.protocol == "chat" or report.is_ollama
        return (applies and "tool_choice" in report.lacks) or "tool_choice" in self._unsupported

    def share_of_cache(self, request: Json) -> float:
        """A generous guess at the part of the window that this request and its reply will fill."""
        if not (self.facts.report.shares_cache or self.backend.slots.has_been_crowded):
            return 0
        limit, window = request.get("max_tokens", 0), self.facts.window.size
        # A relayed request may hold anything, and a high limit is seldom reached.
        reply = limit if limit in range(1, _USUAL_REPLY_TOKENS) else _USUAL_REPLY_TOKENS
        return min((text_bytes(request) / _FEW_BYTES_A_TOKEN + int(reply)) / window, 1)


class Router:
    def __init__(self, settings: ModelSettings, session: aiohttp.ClientSession) -> None:
        self._settings = settings
        self.backends = {
            name: Backend(name, backend, session, settings.model_timeout_seconds)
            for name, backend in _all_backends(settings).items()
        }
        only = next(iter(self.backends.values())) if len(self.backends) == 1 else None
        self.default_backend = self.backends.get(DEFAULT_BACKEND, only)
        self.default_model = settings.model
        self.aliases = {name: self._route(name, alias) for name, alias in settings.models.items()}
        self._unlisted = lru_cache(_REMEMBERED_NAMES)(
            lambda name: self._route(name, AliasSettings())
        )

    def routes(self, name: str) -> list[Route]:
        """The route for a name, followed by its fallbacks."""
        if name not in self.aliases:
            name = self.default_model or name
        if name not in self.aliases:
            return [self._unlisted(name)]
        names = [name]
        while (fallback := self._settings.models[names[-1]].fallback) and fallback not in names:
            names.append(fallback)
        return [self.aliases[name] for name in names]

    def _route(self, name: str, alias: AliasSettings) -> Route:
        backend = self.backends.get(alias.backend) if alias.backend else self.default_backend
        if backend is None:
            unknown = f"The model '{name}' does not exist: /v1/models lists those that do."
            raise Fault(Kind.UNROUTED, unknown if self.backends else _NO_MODEL)
        window = alias.context_window or self._settings.model_context_window
        return Route(backend, name, alias.model_copy(update={"context_window": window}))


def _all_backends(settings: ModelSettings) -> dict[str, BackendSettings]:
    if not settings.model_base_url:
        return settings.backends
    default = BackendSettings(
        url=settings.model_base_url,
        api_key=settings.model_api_key,
        protocol=settings.model_protocol,
    )
    return {DEFAULT_BACKEND: default, **settings.backends}
