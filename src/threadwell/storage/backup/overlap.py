"""Copies a few blobs at a time, since each one waits on S3 or on the disk."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, TypeVar

T = TypeVar("T")

_AT_ONCE = 4


async def for_each(items: Iterable[T], act: Callable[[T], Coroutine[Any, Any, None]]) -> None:
    """The first failure stops the others, and is raised as it is."""
    remaining = iter(items)

    async def work() -> None:
        for item in remaining:
            await act(item)

    try:
        async with asyncio.TaskGroup() as group:
            for _ in range(_AT_ONCE):
                group.create_task(work())
    except ExceptionGroup as failures:
        first = failures.exceptions[0]
        raise first from first.__cause__
