"""Tries the database and the file storage for `threadwell doctor`. It migrates nothing."""

import asyncio
import shutil
from collections.abc import AsyncIterator

import asyncpg

from threadwell.errors import ServerError
from threadwell.ids import new_hex_id
from threadwell.records.findings import Finding
from threadwell.settings.server import ServerSettings
from threadwell.storage import tls
from threadwell.storage.address import Address
from threadwell.storage.backup import catalog
from threadwell.storage.blobs import Blobs, cause_of, new_blob_key
from threadwell.storage.database import open_database
from threadwell.storage.embedded import database_address
from threadwell.storage.migrate import schema_connection
from threadwell.storage.revisions import revisions

_NOTIFY_SECONDS = 5
_SAMPLE = 20


async def check_database(settings: ServerSettings) -> AsyncIterator[Finding]:
    sample = []
    async with database_address(settings) as address:
        async with schema_connection(address) as schema:
            connection: asyncpg.Connection = (await schema.get_raw_connection()).driver_connection
            migration = await catalog.migration(connection)
            findings = [await _check_schema(connection, address, migration)]
            if migration == revisions()[-1]:
                findings += await _check_workers(connection, address)
                sample = await connection.fetch("SELECT blob_key FROM files LIMIT $1", _SAMPLE)
        findings += await _check_contents(settings, [key for (key,) in sample])
        findings += await _check_notifications(address)
        await _query_as_a_server_does(address)
    for finding in findings:
        yield finding


async def check_files(settings: ServerSettings) -> AsyncIterator[Finding]:
    async def content() -> AsyncIterator[bytes]:
        yield b"threadwell doctor"

    blobs, key = Blobs(settings), new_blob_key()
    try:
        await blobs.put(key, content())
        await blobs.read(key)
        await blobs.delete(key)
    except ServerError as error:
        advice = (
            "Check that the bucket exists, and the AWS_ variables: endpoint, region and keys."
            if settings.files_url
            else "Make room there, or set THREADWELL_DATA_DIR."
        )
        yield Finding("files", False, f"Cannot use {blobs.summary} ({cause_of(error)}). {advice}")
        return
    detail = f"{blobs.summary} can be written, read and deleted from"
    if not settings.files_url:
        detail += f"; {shutil.disk_usage(settings.data_dir / 'files').free / 2**30:,.1f} GiB free"
    yield Finding("files", True, detail)


async def _check_schema(
    connection: asyncpg.Connection, address: Address, migration: str | None
) -> Finding:
    known = revisions()
    if migration not in (None, *known):
        return Finding("database", False, "A newer Threadwell has written it: upgrade this one.")
    vector, may_create = await connection.fetchrow(
        """SELECT extversion, has_schema_privilege(current_schema(), 'CREATE')
           FROM pg_extension WHERE extname = 'vector'"""
    )
    is_current = migration == known[-1]
    if not (is_current or may_create):
        problem = "The database user may not create tables: make it the database's owner."
        return Finding("database", False, problem)
    state = "is up to date" if is_current else "will be migrated at the next start"
    major = connection.get_server_version().major
    detail = f"{address.summary}, version {major} with pgvector {vector}; its schema {state}"
    if pooling := address.for_pools.pooling:
        detail += f"; through a pooler, as in {pooling} mode"
    if unenforced := tls.unenforced(address.for_pools.options):
        detail += f"; not enforced: {', '.join(unenforced)}"
    return Finding("database", True, detail)


async def _query_as_a_server_does(address: Address) -> None:
    async with open_database(address, 1) as database:
        for session in (database.across_projects(), database.for_queue()):
            try:
                await session.value("SELECT $1::json", {})
            except (ServerError, asyncpg.PostgresError) as error:
                raise address.for_pools.failure(error.__cause__ or error) from None


async def _check_workers(connection: asyncpg.Connection, address: Address) -> list[Finding]:
    unattended = await connection.fetchval(
        """SELECT count(*) FROM pgqueuer AS waiting
           WHERE status = 'queued' AND execute_after < now() - interval '30 seconds'
             AND NOT EXISTS (
                 SELECT FROM pgqueuer WHERE status = 'picked' AND entrypoint = waiting.entrypoint
             )
             AND EXISTS (
                 SELECT FROM pg_stat_activity
                 WHERE datname = current_database() AND application_name = $1
                   AND pid <> pg_backend_pid()
             )""",
        address.for_sessions.application_name,
    )
    problem = f"A server is up, but nothing takes its jobs ({unattended} waiting)"
    advice = "start `threadwell worker`, or serve without --no-jobs."
    return [Finding("workers", False, f"{problem}: {advice}")] if unattended else []


async def _check_contents(settings: ServerSettings, keys: list[str]) -> list[Finding]:
    """Finds a process that shares the database with others, but not their files."""
    blobs = Blobs(settings)
    try:
        missing = [key for key in keys if not await blobs.has(key)]
    except ServerError:
        return []  # `check_files` says why.
    problem = f"{blobs.summary} lacks the content of {len(missing)} of the {len(keys)} files tried"
    advice = "give every process the same THREADWELL_FILES_URL or THREADWELL_DATA_DIR."
    return [Finding("files", False, f"{problem}: {advice}")] if missing else []


async def _check_notifications(address: Address) -> list[Finding]:
    heard, channel = asyncio.Event(), new_hex_id("threadwell_")
    listener, sender = await address.connect_or_explain(), await address.connect_or_explain()
    try:
        await listener.add_listener(channel, lambda *_: heard.set())
        await sender.execute("SELECT pg_notify($1, '')", channel)
        await asyncio.wait_for(heard.wait(), _NOTIFY_SECONDS)
    except TimeoutError:
        advice = "set THREADWELL_DATABASE_DIRECT_URL to the database's own address."
        return [Finding("database", False, f"LISTEN hears nothing: {advice}")]
    finally:
        await listener.close()
        await sender.close()
    return []
