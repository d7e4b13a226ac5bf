"""Whose file is parsed next. Projects take turns, and small files have an express lane."""

import asyncio
import sys
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, TypeVar

from threadwell.turns import Turns

T = TypeVar("T")

SMALL_BYTES = 2**20
# A file's size does not tell its cost: a small scan can take minutes.
_EXPRESS_SECONDS = 3
_LOOK_SECONDS = 0.1


@dataclass(frozen=True, slots=True)
class Ticket:
    project_id: int | None = None
    bytes: int = sys.maxsize

    def yields_to(self, other: "Ticket") -> bool:
        """Not to its like, or a backlog of middling files would keep throwing work away."""
        return other.project_id != self.project_id or other.bytes < self.bytes // 4


class ParserTurns:
    """The lane is one more process, used only while the others are all busy.

    Every parse has a time limit, so every wait here ends.
    """

    def __init__(self, processes: int) -> None:
        self._main = Turns(processes)
        self._express = Turns(1)
        self._for_express: list[Ticket] = []

    async def run(self, ticket: Ticket, parse: Callable[[], Coroutine[Any, Any, T]]) -> T:
        """`parse` may be cancelled, and called again."""
        if ticket.bytes <= SMALL_BYTES and not self._main.free:
            self._for_express.append(ticket)
            try:
                async with self._express.take(ticket.project_id, None):
                    attempt = asyncio.create_task(parse())
                    await self._while_welcome(attempt, ticket)
            finally:
                self._for_express.remove(ticket)
            if not attempt.cancelled():
                return attempt.result()
        async with self._main.take(ticket.project_id, None):
            return await parse()

    async def _while_welcome(self, attempt: asyncio.Task[Any], ticket: Ticket) -> None:
        """A file that proves slow gives up the lane, once another wants it."""
        try:
            await asyncio.wait([attempt], timeout=_EXPRESS_SECONDS)
            while not (attempt.done() or any(map(ticket.yields_to, self._for_express))):
                await asyncio.wait([attempt], timeout=_LOOK_SECONDS)
        finally:
            attempt.cancel()
            await asyncio.wait([attempt])
