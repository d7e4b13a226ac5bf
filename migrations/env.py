"""Runs the migrations on the connection that `threadwell migrate` passes, or on one of its own."""

import asyncio

from alembic import context
from sqlalchemy import Connection

from threadwell.settings import load_settings
from threadwell.storage.embedded import database_address
from threadwell.storage.migrate import is_declared, schema_connection
from threadwell.storage.tables import metadata


def run_on(connection: Connection) -> None:
    context.configure(connection, target_metadata=metadata, include_name=is_declared)
    context.run_migrations()


async def connect_and_run() -> None:
    async with database_address(load_settings()) as address, schema_connection(address) as opened:
        await opened.run_sync(run_on)


if given := context.config.attributes.get("connection"):
    run_on(given)
else:
    asyncio.run(connect_and_run())
