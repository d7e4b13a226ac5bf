"""Loads a backup into an empty database, in one transaction."""

import gzip
import hashlib
from collections.abc import AsyncIterator, Callable
from pathlib import Path

import asyncpg

from threadwell.errors import SetupError
from threadwell.storage.address import Address
from threadwell.storage.backup import catalog
from threadwell.storage.backup.folder import BackupFolder, Manifest
from threadwell.storage.backup.overlap import for_each
from threadwell.storage.blobs import Blobs, MissingBlob
from threadwell.storage.migrate import schema_connection, upgrade
from threadwell.storage.revisions import revisions

_CHUNK_BYTES = 2**20


async def load(
    address: Address,
    blobs: Blobs,
    folder: BackupFolder,
    manifest: Manifest,
    report: Callable[[str], None],
) -> list[str]:
    """Takes a verified folder. Returns the tables left out, which no migration of ours makes."""
    known = revisions()
    if manifest.migration not in known:
        raise SetupError(
            f"The backup was made by a newer Threadwell ({manifest.threadwell}): upgrade this one."
        )
    async with schema_connection(address) as schema:
        connection: asyncpg.Connection = (await schema.get_raw_connection()).driver_connection
        await catalog.prepare_session(connection)
        # Empty tables will do, unless they have had a migration that the backup's rows have not.
        usable = [None, *known[: known.index(manifest.migration) + 1]]
        if await catalog.migration(connection) not in usable or await _has_rows(
            connection, manifest
        ):
            raise SetupError(
                f"The {address.summary} is already in use, and a restore never overwrites: set "
                "THREADWELL_DATABASE_URL to a new database, or THREADWELL_DATA_DIR to a new folder."
            )
        await schema.run_sync(upgrade, manifest.migration)
        await _load_blobs(blobs, folder, manifest, report)
        left_out = await _load_tables(connection, folder, manifest, report)
        report("Migrating")
        await schema.run_sync(upgrade)
    return left_out


async def _has_rows(connection: asyncpg.Connection, manifest: Manifest) -> bool:
    present = await catalog.tables(connection)
    for table in manifest.tables:
        query = f"SELECT true FROM {catalog.quoted(table.name)} LIMIT 1"
        if table.name in present and await connection.fetchval(query):
            return True
    return False


async def _load_tables(
    connection: asyncpg.Connection,
    folder: BackupFolder,
    manifest: Manifest,
    report: Callable[[str], None],
) -> list[str]:
    """Needs only the tables' owner, since a managed Postgres gives nobody a superuser."""
    present = await catalog.tables(connection)
    foreign_keys = await catalog.foreign_keys(connection)
    for owner, name, _ in foreign_keys:
        await connection.execute(f"ALTER TABLE {owner} DROP CONSTRAINT {name}")
    for table in (table for table in manifest.tables if table.name in present):
        report(f"Loading the table {table.name}")
        name = catalog.quoted(table.name)
        # What the triggers did when the rows were first written is in the backup too.
        await connection.execute(f"ALTER TABLE {name} DISABLE TRIGGER USER")
        with gzip.open(folder.table(table.name)) as file:
            await connection.copy_to_table(table.name, columns=table.columns, source=file)
        await connection.execute(f"ALTER TABLE {name} ENABLE TRIGGER USER; ANALYZE {name}")
    report("Checking references")
    for owner, name, definition in foreign_keys:
        await connection.execute(f"ALTER TABLE {owner} ADD CONSTRAINT {name} {definition}")
    await connection.executemany(
        "SELECT setval(to_regclass(quote_ident($1)), $2)", manifest.sequences.items()
    )
    return [table.name for table in manifest.tables if table.name not in present]


async def _load_blobs(
    blobs: Blobs, folder: BackupFolder, manifest: Manifest, report: Callable[[str], None]
) -> None:
    done = 0

    async def load_one(entry: tuple[str, str]) -> None:
        nonlocal done
        key, digest = entry
        # It is there already if only the database moves, or if an earlier try was interrupted.
        if await _stored_sha256(blobs, key) != digest:
            await blobs.put(key, _chunks(folder.blob(key)))
        done += 1
        report(f"Loading files: {done:,} of {manifest.files:,}")

    await for_each(folder.blobs(), load_one)


async def _stored_sha256(blobs: Blobs, key: str) -> str | None:
    digest = hashlib.sha256()
    try:
        async for chunk in await blobs.open(key):
            digest.update(chunk)
    except MissingBlob:
        return None
    return digest.hexdigest()


async def _chunks(path: Path) -> AsyncIterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk
