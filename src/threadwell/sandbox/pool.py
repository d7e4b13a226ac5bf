"""The sessions of one process: one for each thread, capped in number, and lent in turns."""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import NamedTuple

import structlog

from threadwell.metrics import Metrics
from threadwell.records.calls import SandboxWait
from threadwell.records.findings import Finding
from threadwell.sandbox.base import SandboxLost, SandboxUnavailable
from threadwell.sandbox.checkup import check_sandbox
from threadwell.sandbox.launcher import Launcher
from threadwell.sandbox.session import Session
from threadwell.sandbox.spares import Spares
from threadwell.settings import Settings
from threadwell.turns import Turns

log = structlog.get_logger()

_SWEEP_SECONDS = 60
_NOTICE_SECONDS = 1
_STILL: dict[SandboxWait | None, str] = {
    "busy": "Every sandbox was still in use",
    "preparing": "The sandbox's packages were still being installed",
    None: "The sandbox had not started",
}


class Owner(NamedTuple):
    project_id: int
    thread_id: str


@dataclass(slots=True)
class _Slot:
    session: Session | None = None
    last_used: float = 0
    is_busy: bool = True
    interruption: asyncio.Timeout | None = None  # Stops its borrower.
    ended_because: str | None = None


class Sandboxes:
    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._settings = settings
        self._launcher = Launcher(settings)
        self._spares = Spares(self._launcher, settings.sandbox_spares)
        self._turns = Turns(settings.sandbox_sessions)
        self._slots: dict[Owner, _Slot] = {}
        self._slot_freed = asyncio.Event()
        self._closing: set[asyncio.Task[str]] = set()
        metrics.sandboxes.set_function(lambda: len(self.held()))

    def warm(self) -> None:
        """Starts the missing spares in the background, building the image if there is none."""
        if self._settings.sandbox != "off":
            self._spares.top_up()

    async def spares_ready(self) -> None:
        self.warm()
        await self._spares.ready()

    def held(self) -> dict[Owner, Session]:
        return {owner: slot.session for owner, slot in list(self._slots.items()) if slot.session}

    @contextlib.asynccontextmanager
    async def session(
        self,
        owner: Owner,
        session_id: str | None,
        on_wait: Callable[[SandboxWait], None] = lambda _: None,
    ) -> AsyncIterator[Session]:
        """Lends `owner` the session with that id if it is here and alive, or else a new one.

        Calls `on_wait` each second that it waits. Raises `SandboxUnavailable` and `SandboxLost`.
        """
        async with contextlib.AsyncExitStack() as stack:
            async with self._patiently(owner, on_wait):
                await stack.enter_async_context(self._turns.take(owner.project_id, None))
                slot = await self._take_slot(owner)
                stack.callback(self._free, owner, used=True)
                await self._fill(slot, session_id)
            assert slot.session
            try:
                async with asyncio.timeout(None) as slot.interruption:
                    yield slot.session
            except TimeoutError:
                if slot.ended_because is None:
                    raise
                raise SandboxLost(slot.ended_because) from None
            self.warm()  # Not sooner, or the next spare would compete with this call.

    @contextlib.asynccontextmanager
    async def visit(self, owner: Owner) -> AsyncIterator[Session | None]:
        """Lends the owner's session if it is idle. That does not count as use."""
        slot = self._slots.get(owner)
        if slot is None or slot.is_busy:
            yield None
            return
        slot.is_busy = True
        try:
            yield slot.session
        finally:
            self._free(owner, used=False)

    def end(self, owner: Owner, session: Session, reason: str) -> None:
        """Removes a session with all that it holds. Whoever is using it gets `SandboxLost`."""
        slot = self._slots.get(owner)
        if slot is None or slot.session is not session or slot.ended_because:
            return
        slot.ended_because = reason
        if slot.interruption:
            slot.interruption.reschedule(0)
        elif not slot.is_busy:
            self._evict(owner)

    async def remove_orphans(self) -> None:
        await self._launcher.remove_orphans()

    async def check(self) -> Finding:
        if self._settings.sandbox == "off":
            return Finding("Sandbox", True, "off, so code_interpreter runs no code")
        return await check_sandbox(self._launcher)

    @contextlib.asynccontextmanager
    async def _patiently(
        self, owner: Owner, on_wait: Callable[[SandboxWait], None]
    ) -> AsyncIterator[None]:
        def reason() -> SandboxWait | None:
            if self._launcher.is_preparing:
                return "preparing"
            return None if owner in self._slots and self._slots[owner].is_busy else "busy"

        async def tell() -> None:
            told = None
            while True:
                await asyncio.sleep(_NOTICE_SECONDS)
                if now := reason():
                    on_wait(now)
                    if now != told:
                        log.info("waiting_for_sandbox", reason=(told := now))

        telling, seconds = asyncio.create_task(tell()), self._settings.sandbox_wait_seconds
        try:
            async with asyncio.timeout(seconds):
                yield
        except TimeoutError:
            problem = f"{_STILL[reason()]} after {seconds:g} seconds: try again later."
            log.warning("sandbox_unavailable", reason=problem)
            raise SandboxUnavailable(problem) from None
        finally:
            telling.cancel()

    async def _take_slot(self, owner: Owner) -> _Slot:
        """With a turn in hand, this waits only for a visit or the owner's last call to end."""
        while True:
            if slot := self._slots.get(owner):
                if not slot.is_busy:
                    slot.is_busy = True
                    return slot
            else:
                if len(self._slots) >= self._settings.sandbox_sessions:
                    self._make_room()
                if len(self._slots) < self._settings.sandbox_sessions:
                    return self._slots.setdefault(owner, _Slot())
            self._slot_freed.clear()
            await self._slot_freed.wait()

    async def _fill(self, slot: _Slot, session_id: str | None) -> None:
        if old := slot.session:
            if old.id == session_id and await _is_alive(old) and not slot.ended_because:
                return
            self._discard(old)
            slot.session = slot.ended_because = None
        slot.session = await self._spares.take()

    def _make_room(self) -> None:
        """At the cost of the project that has most, so that none can churn out the others."""
        counts = Counter(owner.project_id for owner in self._slots)
        ranks = {
            owner: (-counts[owner.project_id], slot.last_used)
            for owner, slot in self._slots.items()
            if not slot.is_busy
        }
        if ranks:
            self._evict(min(ranks, key=ranks.__getitem__))

    def _free(self, owner: Owner, *, used: bool) -> None:
        slot = self._slots[owner]
        slot.is_busy, slot.interruption = False, None
        if used:
            slot.last_used = time.monotonic()
        if slot.session is None or slot.session.closed or slot.ended_because:
            self._evict(owner)
        self._slot_freed.set()

    async def _tend(self) -> None:
        await self._start_up()
        idle_seconds = self._settings.sandbox_idle_seconds
        while True:
            await self.remove_orphans()
            await asyncio.sleep(min(_SWEEP_SECONDS, idle_seconds / 4))
            for owner, slot in list(self._slots.items()):
                if not slot.is_busy and time.monotonic() - slot.last_used >= idle_seconds:
                    self._evict(owner)
            self._spares.keep_alive()

    async def _start_up(self) -> None:
        prepare = self._settings.sandbox_prepare
        try:
            _, built = await self._launcher.probe()
            if prepare and not built:
                await (await self._launcher.start(preload=False)).close()
            if prepare or built:
                self.warm()
        except SandboxUnavailable as reason:
            if prepare:
                log.warning("sandbox_unavailable", reason=str(reason))

    def _evict(self, owner: Owner) -> None:
        if session := self._slots.pop(owner).session:
            self._discard(session)

    def _discard(self, session: Session) -> None:
        task = asyncio.create_task(session.close())
        self._closing.add(task)
        task.add_done_callback(self._closing.discard)

    async def _close(self) -> None:
        for session in self.held().values():
            self._discard(session)
        await asyncio.gather(self._spares.close(), *self._closing)
        self._launcher.close()


@contextlib.asynccontextmanager
async def open_sandboxes(settings: Settings, metrics: Metrics) -> AsyncIterator[Sandboxes]:
    """Returns at once. Unless asked to prepare, it builds nothing until a run may need it."""
    sandboxes = Sandboxes(settings, metrics)
    tending = [] if settings.sandbox == "off" else [asyncio.create_task(sandboxes._tend())]
    try:
        yield sandboxes
    finally:
        for task in tending:
            task.cancel()
        await asyncio.gather(*tending, return_exceptions=True)
        await sandboxes._close()


async def _is_alive(session: Session) -> bool:
    with contextlib.suppress(SandboxLost):
        await session.ping()
    return not session.closed
