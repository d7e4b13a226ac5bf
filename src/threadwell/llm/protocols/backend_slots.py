"""Decides when a request may go to its backend. Owners take turns, and none waits for ever."""

import asyncio
import math
import sys
import time
from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager

from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.turns import Turns

_ALONE_SECONDS = 60
_WARY_SECONDS = 3600


class Slots:
    """Limits the number of requests, and the room that they take in a cache which they share.

    When llama.cpp's one cache is full it fails every request in it, even those that are half
    answered and so cannot be tried again.
    """

    def __init__(self, limit: int | None, patience_seconds: float) -> None:
        self._turns = Turns(limit or sys.maxsize)
        self._patience = patience_seconds
        self._door = Turns(1)  # Held by whoever is next into the cache.
        self._shares: list[float] = []
        self._left = asyncio.Event()
        self._crowded_at = -math.inf

    @property
    def has_been_crowded(self) -> bool:
        return time.monotonic() - self._crowded_at < _WARY_SECONDS

    def crowded(self) -> None:
        """For a while requests go one at a time, so that those which failed do not meet again."""
        self._crowded_at = time.monotonic()

    @asynccontextmanager
    async def take(self, owner: Hashable, share_of_cache: float) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(self._patience):
                share = await self._enter(owner, share_of_cache)
        except TimeoutError:
            raise Fault(Kind.BUSY, f"no slot came free in {self._patience:g} seconds") from None
        try:
            yield
        finally:
            self._turns.release(owner)
            if share:
                self._shares.remove(share)
                self._left.set()

    async def _enter(self, owner: Hashable, share: float) -> float:
        await self._turns.acquire(owner, None)
        if time.monotonic() - self._crowded_at < _ALONE_SECONDS:
            share = 1
        if not share:
            return 0
        try:
            async with self._door.take(owner, None):
                while self._shares and sum(self._shares) + share > 1:
                    self._left.clear()
                    await self._left.wait()
        except BaseException:
            self._turns.release(owner)
            raise
        self._shares.append(share)
        return share
