"""Sessions that are started ahead of need, and in which no code has run."""

import asyncio
import contextlib
from collections.abc import Coroutine
from typing import Any

import structlog

from threadwell.sandbox.base import SandboxLost
from threadwell.sandbox.launcher import Launcher
from threadwell.sandbox.session import Session

log = structlog.get_logger()


class Spares:
    def __init__(self, launcher: Launcher, count: int) -> None:
        self._launcher = launcher
        self._count = count
        self._spares: list[asyncio.Task[Session]] = []

    def top_up(self) -> None:
        self._spares = [spare for spare in self._spares if not _failed(spare)]
        while len(self._spares) < self._count:
            self._spares.append(_spawn(self._launcher.start(preload=True)))

    async def ready(self) -> None:
        await asyncio.gather(*map(asyncio.shield, self._spares))

    async def take(self) -> Session:
        """A spare, or else a session started for the purpose. Raises `SandboxUnavailable`."""
        while self._spares:
            starting = self._spares.pop(0)
            if _failed(starting):
                continue
            with contextlib.suppress(SandboxLost):
                return await self._claim(starting)
        return await self._claim(_spawn(self._launcher.start(preload=False)))

    def keep_alive(self) -> None:
        """A driver that hears nothing for long takes its server for dead."""
        for index, spare in enumerate(self._spares):
            if spare.done() and not _failed(spare):
                self._spares[index] = _spawn(_pinged(spare.result()))

    async def close(self) -> None:
        for spare in self._spares:
            spare.cancel()
        await asyncio.gather(*self._spares, return_exceptions=True)
        await asyncio.gather(*(each.result().close() for each in self._spares if not _failed(each)))

    async def _claim(self, starting: asyncio.Task[Session]) -> Session:
        try:
            session = await asyncio.shield(starting)
            await session.ping()
        except asyncio.CancelledError:
            self._spares.insert(0, starting)  # No code has run in it, so anyone may have it.
            raise
        return session


def _spawn(work: Coroutine[Any, Any, Session]) -> asyncio.Task[Session]:
    task = asyncio.create_task(work)
    task.add_done_callback(_report_failure)
    return task


def _report_failure(task: asyncio.Task[Session]) -> None:
    if not task.cancelled() and (error := task.exception()):
        log.warning("sandbox_unavailable", reason=str(error) or repr(error))


def _failed(task: asyncio.Task[Session]) -> bool:
    return task.done() and (task.cancelled() or task.exception() is not None)


async def _pinged(session: Session) -> Session:
    try:
        await session.ping()
    except asyncio.CancelledError:
        await session.close()
        raise
    return session
