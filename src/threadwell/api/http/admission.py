"""Bounds the memory that one project's large requests and replies take at once."""

import asyncio
import sys
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager

from threadwell.errors import RateLimited
from threadwell.turns import Turns

LARGE_BYTES = 2**20  # Smaller bodies and replies are not counted.
_READS_AT_ONCE = 4
_PATIENCE_SECONDS = 120


class Allowance:
    """Bytes that each project may have in hand. Its requests wait for them in order."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._used: Counter[int] = Counter()
        self._door = Turns(sys.maxsize, each=1)
        self._freed = asyncio.Event()

    async def reserve(self, project_id: int, size: int) -> Callable[[], None]:
        """Returns what gives them back. One that is over the limit goes alone."""
        size = min(size, self._limit)
        with _refusing_late():
            async with asyncio.timeout(_PATIENCE_SECONDS), self._door.take(project_id, None):
                while self._used[project_id] + size > self._limit:
                    self._freed.clear()
                    await self._freed.wait()
        self._used[project_id] += size

        def give_back() -> None:
            self._used[project_id] -= size
            self._freed.set()

        return give_back


class Admission:
    def __init__(self, max_body_bytes: int) -> None:
        self.bodies = Allowance(max_body_bytes)
        self.replies = Allowance(max_body_bytes)
        self._reads = Turns(sys.maxsize, each=_READS_AT_ONCE)

    @asynccontextmanager
    async def reading(self, project_id: int) -> AsyncIterator[None]:
        """A reply's size is known only once it is made, so few are made at once."""
        with _refusing_late():
            await self._reads.acquire(project_id, _PATIENCE_SECONDS)
        try:
            yield
        finally:
            self._reads.release(project_id)


@contextmanager
def _refusing_late() -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise RateLimited(
            "Too many large requests of this project are in progress. Retry shortly.",
            code="rate_limit_exceeded",
            headers={"Retry-After": "5"},
        ) from None
