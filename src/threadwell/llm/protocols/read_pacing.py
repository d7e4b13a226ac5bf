"""Limits how often a busy process reads from a backend's streams."""

import asyncio
import time
from collections import deque

_TICK_SECONDS = 0.02
_FEWEST_READS, _MOST_READS = 12, 400  # In one tick.
_BUSY = 0.6  # The share of the time that the event loop may work before reads are slowed.


class Pacer:
    """Lets streams read at once while the process has time to spare, and otherwise in turns.

    Most of a token's cost is the wake-ups and system calls around it. A stream that waits its turn
    moves several tokens for that price, which leaves time for the runs that are just starting.
    """

    def __init__(self) -> None:
        self._waiting: deque[asyncio.Future[None]] = deque()
        self._allowance: float = _MOST_READS
        self._reads = 0

    def take_turn(self) -> asyncio.Future[None] | None:
        """None if the stream may read now, or else what to wait for."""
        if self._reads < self._allowance:
            self._count_read()
            return None
        self._waiting.append(turn := asyncio.get_running_loop().create_future())
        return turn

    def _count_read(self) -> None:
        if not self._reads:
            started = time.monotonic(), time.thread_time()
            asyncio.get_running_loop().call_later(_TICK_SECONDS, self._tick, *started)
        self._reads += 1

    def _tick(self, clock_before: float, work_before: float) -> None:
        is_busy = time.thread_time() - work_before > _BUSY * (time.monotonic() - clock_before)
        wanted = self._allowance * (0.9 if is_busy else 1.05)
        self._allowance, self._reads = min(max(wanted, _FEWEST_READS), _MOST_READS), 0
        while self._waiting and self._reads < self._allowance:
            if not (turn := self._waiting.popleft()).cancelled():
                self._count_read()
                turn.set_result(None)
