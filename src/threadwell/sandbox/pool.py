"""The sessions of one process: one for each thread, capped in number, with spares kept warm."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Coroutine
from dataclasses import dataclass
from typing import Any

import structlog

from threadwell.metrics import Metrics
from threadwell.records.findings import Finding
from threadwell.sandbox.base import SandboxLost, SandboxUnavailable
from threadwell.sandbox.launcher import Launcher
from threadwell.sandbox.session import Session
from threadwell.settings import Settings

log = structlog.get_logger()

_SWEEP_SECONDS = 60


@dataclass(slots=True)
class _Slot:
    session: Session | None = None
    idle_since: float | None = None  # None while it is in use.


class Sandboxes:
    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._settings = settings
        self._launcher = Launcher(settings)
        self._slots: dict[str, _Slot] = {}
        self._slot_freed = asyncio.Event()
        self._spares: list[asyncio.Task[Session]] = []
        self._tasks: set[asyncio.Task[Any]] = set()
        self._closing: set[asyncio.Task[str]] = set()
        metrics.sandboxes.set_function(lambda: len(self._sessions()))

    def warm(self) -> None:
        """Starts the missing spares in the background, building the image if there is none."""
        if self._settings.sandbox == "off":
            return
        self._spares = [spare for spare in self._spares if not _failed(spare)]
        while len(self._spares) < self._settings.sandbox_spares:
            self._spares.append(self._spawn(self._launcher.start(preload=True)))

    async def spares_ready(self) -> None:
        self.warm()
        await asyncio.gather(*map(asyncio.shield, self._spares))

    @contextlib.asynccontextmanager
    async def session(self, owner: str, session_id: str | None) -> AsyncIterator[Session]:
        """Lends `owner` the session with that id if it is here and alive, or else a new one.

        Waits while every session is in use. Raises `SandboxUnavailable`.
        """
        slot = await self._take_slot(owner)
        try:
            old = slot.session
            if old and not (old.id == session_id and await _is_alive(old)):
                self._discard(old)
                slot.session = None
            slot.session = slot.session or await self._new_session()
            yield slot.session
            self.warm()  # Not sooner, or the next spare would compete with this call.
        finally:
            slot.idle_since = time.monotonic()
            if slot.session is None or slot.session.closed:
                del self._slots[owner]
            self._slot_freed.set()

    async def remove_orphans(self) -> None:
        await self._launcher.remove_orphans()

    async def check(self) -> Finding:
        """Runs a line of code, unless that would first need a build."""
        if self._settings.sandbox == "off":
            return Finding("Sandbox", True, "off, so code_interpreter runs no code")
        try:
            name, built = await self._launcher.probe()
            if not built:
                return Finding("Sandbox", True, f"{name}; its packages are installed on first use")
            session = await self._launcher.start(preload=False)
            try:
                logs = (await session.run("6 * 7")).ran.logs.strip()
            finally:
                await session.close()
        except (SandboxUnavailable, SandboxLost) as error:
            return Finding("Sandbox", False, str(error))
        name, _ = await self._launcher.probe()
        works = logs == "42"
        return Finding("Sandbox", works, name if works else f"{name} ran a test and got: {logs}")

    async def _take_slot(self, owner: str) -> _Slot:
        while True:
            idle = self._longest_idle_first()
            if owner in idle:
                self._slots[owner].idle_since = None
                return self._slots[owner]
            if owner not in self._slots:
                if idle and len(self._slots) >= self._settings.sandbox_sessions:
                    self._evict(idle[0])
                if len(self._slots) < self._settings.sandbox_sessions:
                    return self._slots.setdefault(owner, _Slot())
            self._slot_freed.clear()
            await self._slot_freed.wait()

    async def _new_session(self) -> Session:
        while self._spares:
            starting = self._spares.pop(0)
            if _failed(starting):
                continue
            with contextlib.suppress(SandboxLost):
                return await self._claim(starting)
        return await self._claim(self._spawn(self._launcher.start(preload=False)))

    async def _claim(self, starting: asyncio.Task[Session]) -> Session:
        try:
            session = await asyncio.shield(starting)
            await session.ping()
        except asyncio.CancelledError:
            self._spares.insert(0, starting)  # No code has run in it, so anyone may have it.
            raise
        return session

    async def _tend(self) -> None:
        with contextlib.suppress(SandboxUnavailable):
            _, built = await self._launcher.probe()
            if built:
                self.warm()
        idle_seconds = self._settings.sandbox_idle_seconds
        while True:
            await self.remove_orphans()
            await asyncio.sleep(min(_SWEEP_SECONDS, idle_seconds / 4))
            for owner, slot in list(self._slots.items()):
                if slot.idle_since and time.monotonic() - slot.idle_since >= idle_seconds:
                    self._evict(owner)
            # A driver that hears nothing for long takes its server for dead.
            for index, spare in enumerate(self._spares):
                if spare.done() and not _failed(spare):
                    self._spares[index] = self._spawn(_pinged(spare.result()))

    def _longest_idle_first(self) -> list[str]:
        since = {owner: slot.idle_since for owner, slot in self._slots.items() if slot.idle_since}
        return sorted(since, key=since.__getitem__)

    def _sessions(self) -> list[Session]:
        return [slot.session for slot in list(self._slots.values()) if slot.session]

    def _evict(self, owner: str) -> None:
        if session := self._slots.pop(owner).session:
            self._discard(session)

    def _discard(self, session: Session) -> None:
        task = asyncio.create_task(session.close())
        self._closing.add(task)
        task.add_done_callback(self._closing.discard)

    def _spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._finished)
        return task

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            log.warning("sandbox_unavailable", reason=str(error) or repr(error))

    async def _close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        spares = [spare.result() for spare in self._spares if not _failed(spare)]
        for session in [*self._sessions(), *spares]:
            self._discard(session)
        await asyncio.gather(*self._closing)
        self._launcher.close()


@contextlib.asynccontextmanager
async def open_sandboxes(settings: Settings, metrics: Metrics) -> AsyncIterator[Sandboxes]:
    """Returns at once. Nothing is downloaded or built until a run may need it."""
    sandboxes = Sandboxes(settings, metrics)
    if settings.sandbox != "off":
        sandboxes._spawn(sandboxes._tend())
    try:
        yield sandboxes
    finally:
        await sandboxes._close()


def _failed(task: asyncio.Task[Session]) -> bool:
    return task.done() and (task.cancelled() or task.exception() is not None)


async def _pinged(session: Session) -> Session:
    try:
        await session.ping()
    except asyncio.CancelledError:
        await session.close()
        raise
    return session


async def _is_alive(session: Session) -> bool:
    with contextlib.suppress(SandboxLost):
        await session.ping()
    return not session.closed
