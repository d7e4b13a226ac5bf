"""Tells any process that a thread's code is waiting for a sandbox.

The worker repeats a signal each second, so nothing is stored, and nothing outlives a crash.
"""

import asyncio
from contextlib import ExitStack
from typing import get_args

from threadwell.records.calls import SandboxWait
from threadwell.storage.bus import Bus

_LISTEN_SECONDS = 2


def announce(bus: Bus, project_id: int, thread_id: str, reason: SandboxWait) -> None:
    bus.signal(_topic(project_id, thread_id, reason))


async def listen(bus: Bus, project_id: int, thread_id: str) -> SandboxWait | None:
    with ExitStack() as stack:
        subscriptions = {
            reason: stack.enter_context(bus.subscribe(_topic(project_id, thread_id, reason)))
            for reason in get_args(SandboxWait)
        }
        await asyncio.sleep(_LISTEN_SECONDS)
        heard: list[SandboxWait] = [each for each, sent in subscriptions.items() if sent.take()[1]]
    return heard[0] if len(heard) == 1 else None  # A bus that reconnects wakes every topic.


def _topic(project_id: int, thread_id: str, reason: SandboxWait) -> str:
    return f"sandbox/{reason}/{project_id}/{thread_id}"
