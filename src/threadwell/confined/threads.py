"""Turns at the interpreter, for work that is bounded but too long for the event loop."""

import asyncio
from collections.abc import Callable, Hashable
from contextlib import AbstractAsyncContextManager
from typing import Any, TypeVar

from threadwell.turns import Turns

T = TypeVar("T")

# Threads share one interpreter, so more would only take time from the event loop.
_TURNS = Turns(3, each=1)


def thread_turn(owner: Hashable) -> AbstractAsyncContextManager[None]:
    """For a block that computes and does not wait. Since each one ends, so does the wait."""
    return _TURNS.take(owner, None)


async def in_thread(owner: Hashable, function: Callable[..., T], *arguments: Any) -> T:
    async with thread_turn(owner):
        return await asyncio.to_thread(function, *arguments)
