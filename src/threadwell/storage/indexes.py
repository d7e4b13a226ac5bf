"""Builds indexes in the background, so that neither an upgrade nor a write waits for one.

A row of `wanted_indexes` stays once its index is built. So a restore, which copies rows alone,
leads to the same indexes.
"""

import asyncio
from contextlib import suppress

import asyncpg
import structlog

from threadwell.storage.database import Database
from threadwell.storage.pool import translated_errors

log = structlog.get_logger()

_BUILDING_LOCK = 0x696E_6465_7865  # Any number that no other program on the database uses.

_UNFINISHED = """SELECT name, definition, replaces, indisvalid IS TRUE AS is_built
    FROM wanted_indexes LEFT JOIN pg_index ON indexrelid = to_regclass(name)
    WHERE indisvalid IS NOT TRUE OR to_regclass(replaces) IS NOT NULL ORDER BY name"""


async def build_wanted(database: Database) -> None:
    """Returns at once if all are built, or if another process is at work on them."""
    if not await database.across_projects().row(_UNFINISHED):
        return
    with translated_errors():
        # A build cannot be in a transaction, so it goes past any pooler.
        connection = await database.address.connect()
        try:
            # Whoever waited for this lock would hold a snapshot, for which the build waits.
            if await connection.fetchval("SELECT pg_try_advisory_lock($1)", _BUILDING_LOCK):
                await connection.execute("SET statement_timeout = 0; SET lock_timeout = 0")
                for wanted in await connection.fetch(_UNFINISHED):
                    await _finish(connection, *wanted)
        finally:
            connection.terminate()


async def stop_building(connection: asyncpg.Connection) -> None:
    """Interrupts any build, and lets none begin until this connection closes.

    A build holds its table and waits for older snapshots. So it would deadlock with a migration
    that waited for that table. It may outlive the process that began it.
    """
    while not await connection.fetchval("SELECT pg_try_advisory_lock($1)", _BUILDING_LOCK):
        with suppress(asyncpg.InsufficientPrivilegeError):  # Another user's build is waited for.
            await connection.execute(
                """SELECT pg_cancel_backend(pid) FROM pg_locks
                   WHERE locktype = 'advisory' AND (classid::bigint << 32 | objid::bigint) = $1
                     AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
                """,
                _BUILDING_LOCK,
            )
        await asyncio.sleep(0.1)


async def _finish(
    connection: asyncpg.Connection, name: str, definition: str, replaces: str | None, built: bool
) -> None:
    try:
        if not built:
            log.info("index_building", index=name)
            # An interrupted build leaves an index that is kept up but never read.
            await connection.execute(f"DROP INDEX CONCURRENTLY IF EXISTS {name}")
            await connection.execute(f"CREATE INDEX CONCURRENTLY {name} ON {definition}")
            log.info("index_built", index=name)
        if replaces:
            await connection.execute(f"DROP INDEX CONCURRENTLY IF EXISTS {replaces}")
    except asyncpg.PostgresError as error:  # It is tried again later. The others need not wait.
        log.warning("index_failed", index=name, reason=error.message)
