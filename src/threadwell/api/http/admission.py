"""Bounds the connections and the memory that one project's requests take at once."""

import asyncio
import sys
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager

from threadwell.api.http.connection import room_for_connections
from threadwell.errors import RateLimited
from threadwell.settings import Settings
from threadwell.turns import Turns

LARGE_BYTES = 2**20  # Smaller bodies and replies are not counted.
_READS_AT_ONCE = 4
_EXPORTS_AT_ONCE = 4
_BODIES_ON_SOCKETS = 4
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


class Quota:
    """What each project may have in hand, of something that is held too long to wait for."""

    def __init__(self, limit: int, what: str, code: str = "rate_limit_exceeded") -> None:
        self._limit = limit
        self._what = what
        self._code = code
        self._used: Counter[int] = Counter()

    def has_room(self, project_id: int, amount: int) -> bool:
        return self._used[project_id] + amount <= self._limit

    def take(self, project_id: int, amount: int = 1) -> Callable[[], None]:
        """Returns what gives it back."""
        if not self.has_room(project_id, amount):
            raise RateLimited(
                f"The project has reached its limit of {self._limit:,} {self._what}. "
                "Let some finish first.",
                code=self._code,
                headers={"Retry-After": "1"},
            )
        self._used[project_id] += amount

        def give_back() -> None:
            self._used[project_id] -= amount

        return give_back


class Admission:
    def __init__(self, settings: Settings) -> None:
        self.bodies = Allowance(settings.max_body_bytes)
        self.replies = Allowance(settings.max_body_bytes)
        most_open = min(settings.project_open_requests, room_for_connections() * 4 // 5)
        self.requests = Quota(most_open, "open requests and streams", "too_many_open_requests")
        self.exports = Quota(_EXPORTS_AT_ONCE, "exports at once")
        on_sockets = _BODIES_ON_SOCKETS * settings.max_body_bytes
        self.frames = Quota(on_sockets, "bytes of unanswered WebSocket frames")
        self.remembered = Quota(on_sockets, "bytes that WebSockets remember")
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
