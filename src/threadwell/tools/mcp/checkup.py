"""What `threadwell doctor` tries of each `[mcp.NAME]`: it connects and lists, and calls nothing."""

import asyncio
import tempfile
from collections.abc import AsyncIterator
from contextlib import nullcontext

from threadwell.outbound.door import Door
from threadwell.records.findings import Finding
from threadwell.settings import Settings
from threadwell.tools.mcp.faults import Fault
from threadwell.tools.mcp.places import Place


async def check_mcp_servers(settings: Settings) -> AsyncIterator[Finding]:
    for name, server in settings.mcp.items():
        works, detail = await _try(Place.of_the_operator(server), settings)
        if works and not server.projects:
            works, detail = False, f"{detail} No project may use it: name some in `projects`."
        yield Finding(f"mcp.{name}", works, detail)


async def _try(place: Place, settings: Settings) -> tuple[bool, str]:
    from threadwell.tools.mcp.connection import Connection, Means

    with tempfile.TemporaryFile("w+", errors="replace") as stderr:
        async with asyncio.TaskGroup() as sessions:
            means = Means(Door(settings), settings, sessions.create_task, nullcontext, stderr)
            connection = Connection(place, means)
            try:
                count = len(await connection.list_tools())
                return True, f"It speaks MCP {connection.protocol_version}, with {count} tools."
            except Fault as fault:
                problem = fault.message
            finally:
                connection.close()
        stderr.seek(0)
        for line in stderr.read().strip().splitlines()[-1:]:
            problem += f" It last printed: {place.without_secrets(line, is_an_error=True)[:300]}"
    return False, problem
