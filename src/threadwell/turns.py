"""Shares a few slots fairly: one owner's backlog does not stand in front of another's request."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager


class NoTurn(TimeoutError):
    """No slot came free in time."""


class Turns:
    """A semaphore whose waiters have owners, such as projects.

    A free slot goes to the waiting owner that holds the fewest, and round-robin among equals.
    Each owner's own waiters are served in order. With `each`, no owner holds more than that
    many, so one whose work is slow cannot fill every slot.
    """

    def __init__(self, slots: int, *, each: int | None = None) -> None:
        self.free = slots
        self._each = each or slots
        self._held: Counter[Hashable] = Counter()
        self._lines: dict[Hashable, deque[asyncio.Future[None]]] = {}  # In order of turn.

    @property
    def waiting(self) -> int:
        return sum(not waiter.done() for line in self._lines.values() for waiter in line)

    @asynccontextmanager
    async def take(self, owner: Hashable, patience_seconds: float | None) -> AsyncIterator[None]:
        """Holds a slot for the block. The patience is for the wait alone."""
        await self.acquire(owner, patience_seconds)
        try:
            yield
        finally:
            self.release(owner)

    async def acquire(self, owner: Hashable, patience_seconds: float | None) -> None:
        """For a slot that outlives a block. Raises `NoTurn`, and then holds nothing."""
        if self.free and self._held[owner] < self._each:
            self._grant(owner)
            return
        waiter = asyncio.get_running_loop().create_future()
        self._lines.setdefault(owner, deque()).append(waiter)
        try:
            async with asyncio.timeout(patience_seconds):
                await waiter
        except BaseException as error:
            if waiter.done() and not waiter.cancelled():  # Its turn came in the same instant.
                self.release(owner)
            else:
                self._leave_line(owner, waiter)
            if isinstance(error, TimeoutError):
                raise NoTurn from None
            raise

    def release(self, owner: Hashable) -> None:
        self.free += 1
        self._held[owner] -= 1
        if not self._held[owner]:
            del self._held[owner]
        self._go_to_the_back(owner)
        self._serve()

    def _serve(self) -> None:
        while self.free and self._lines:
            owner = min(self._lines, key=self._held.__getitem__)  # The first of equals.
            if self._held[owner] >= self._each:
                return
            waiter = self._lines[owner][0]
            self._leave_line(owner, waiter)
            if not waiter.done():  # Else it was cancelled, and has not yet woken to leave.
                self._grant(owner)
                self._go_to_the_back(owner)
                waiter.set_result(None)

    def _grant(self, owner: Hashable) -> None:
        self.free -= 1
        self._held[owner] += 1

    def _go_to_the_back(self, owner: Hashable) -> None:
        if owner in self._lines:
            self._lines[owner] = self._lines.pop(owner)

    def _leave_line(self, owner: Hashable, waiter: asyncio.Future[None]) -> None:
        line = self._lines.get(owner)
        if line and waiter in line:
            line.remove(waiter)
            if not line:
                del self._lines[owner]
