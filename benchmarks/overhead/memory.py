"""The resident memory of a server and its helpers, without Postgres, models or sandboxes."""

import asyncio
from contextlib import suppress

import psutil


def megabytes(pid):
    server = psutil.Process(pid)
    total = server.memory_info().rss
    for child in server.children():
        with suppress(psutil.NoSuchProcess):
            if not child.name().startswith(("postgres", "bwrap")):
                # Parsers are forks, which share most of their pages.
                forks = sum(fork.memory_full_info().uss for fork in child.children())
                total += child.memory_info().rss + forks
    return total / 1e6


async def with_peak(pid, work):
    """Returns the work's result, and the most memory seen meanwhile."""
    task, peak = asyncio.ensure_future(work), 0
    while not task.done():
        peak = max(peak, megabytes(pid) if pid else 0)
        await asyncio.wait([task], timeout=0.5)
    return task.result(), peak
