"""Chooses the kind of sandbox, and starts sessions on it."""

import structlog

from threadwell.sandbox.base import Backend, SandboxUnavailable
from threadwell.sandbox.bubblewrap import Bubblewrap
from threadwell.sandbox.docker import Docker
from threadwell.sandbox.session import Session
from threadwell.settings import Settings

log = structlog.get_logger()


class Launcher:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._backends = _candidates(settings)
        self._chosen: Backend | None = None

    @property
    def is_preparing(self) -> bool:
        return any(backend.is_preparing for backend in self._backends)

    async def probe(self) -> tuple[str, bool]:
        """The name of the first kind that answers, and whether its packages are installed."""
        failures = []
        for backend in self._usable():
            try:
                return backend.name, await backend.probe()
            except SandboxUnavailable as failure:
                failures.append(str(failure))
        raise SandboxUnavailable(" ".join(failures))

    async def start(self, *, preload: bool) -> Session:
        """The first kind that works is kept, so that a restart of Docker does not change it."""
        failures = []
        for backend in self._usable():
            try:
                session = await Session.start(backend, self._settings, preload=preload)
            except SandboxUnavailable as failure:
                failures.append(str(failure))
                continue
            if self._chosen is None:
                self._chosen = backend
                passed_over = {"passed_over": " ".join(failures)} if failures else {}
                log.info("sandbox_chosen", sandbox=backend.name, **passed_over)
            log.debug("sandbox_started", spare=preload)
            return session
        raise SandboxUnavailable(" ".join(failures))

    async def remove_orphans(self) -> None:
        for backend in self._backends:
            await backend.remove_orphans()

    def close(self) -> None:
        for backend in self._backends:
            backend.close()

    def _usable(self) -> list[Backend]:
        if not self._backends:
            raise SandboxUnavailable("The sandbox is turned off: set THREADWELL_SANDBOX=auto.")
        return [self._chosen] if self._chosen else self._backends


def _candidates(settings: Settings) -> list[Backend]:
    backends: list[Backend] = [Docker(settings), Bubblewrap(settings)]
    # Whoever asks for a stronger runtime must never get a weaker sandbox instead.
    wanted = "docker" if settings.sandbox == "auto" and settings.sandbox_runtime else None
    return [
        backend for backend in backends if (wanted or settings.sandbox) in ("auto", backend.name)
    ]
