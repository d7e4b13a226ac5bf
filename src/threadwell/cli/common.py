"""What the commands share."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any

import structlog
import uvloop

from threadwell.logs import configure_logging
from threadwell.settings import Settings, likely_mistakes, load_settings
from threadwell.storage.address import Address
from threadwell.storage.embedded import database_address
from threadwell.storage.version import is_current


def run_command(command: Callable[[Settings], Coroutine[Any, Any, None]]) -> None:
    settings = load_settings()
    configure_logging(settings)
    for mistake in likely_mistakes(settings):
        structlog.get_logger().warning("check_settings", advice=mistake)
    with suppress(asyncio.CancelledError):  # Told to stop while it was starting.
        uvloop.run(command(settings))


@asynccontextmanager
async def migrated_database(
    settings: Settings, *, exclusive: bool = False
) -> AsyncIterator[Address]:
    """Works beside a running server, whose embedded database it then shares."""
    async with database_address(settings, exclusive=exclusive) as address:
        if not await is_current(address):
            # Alembic and SQLAlchemy take a good part of a start's time and memory to import.
            from threadwell.storage.migrate import migrate

            await migrate(address)
        yield address
