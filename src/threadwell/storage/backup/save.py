"""Writes a backup from one snapshot, while servers go on working."""

import asyncio
import gzip
from collections.abc import Callable
from importlib import metadata

import asyncpg

from threadwell.errors import SetupError
from threadwell.storage.address import Address
from threadwell.storage.backup import catalog
from threadwell.storage.backup.folder import (
    CHECKSUMS,
    FORMAT,
    BackupFolder,
    Manifest,
    Table,
    sha256_of,
)
from threadwell.storage.backup.overlap import for_each
from threadwell.storage.blobs import KEEP_BLOBS_LOCK, Blobs, MissingBlob


async def save(
    address: Address,
    blobs: Blobs,
    folder: BackupFolder,
    report: Callable[[str], None],
    *,
    skip_missing: bool = False,
) -> Manifest:
    connection = await address.connect_or_explain()
    try:
        await _take_snapshot(connection, report)
        created_at = await connection.fetchval("SELECT now()")
        tables = []
        for name, columns in (await catalog.tables(connection)).items():
            report(f"Saving the table {name}")
            tables.append(await _save_table(connection, folder, name, columns))
        saver = _BlobSaver(blobs, folder, skip_missing, report)
        await saver.save_all(connection, tables)
        manifest = Manifest(
            format=FORMAT,
            created_at=created_at,
            threadwell=metadata.version("threadwell"),
            migration=await catalog.migration(connection),
            tables=tables,
            sequences=await catalog.sequences(connection),
            files=saver.saved,
            missing_files=saver.missing,
            checksums_sha256=sha256_of(folder.path / CHECKSUMS),
        )
    finally:
        connection.terminate()  # Which ends the snapshot, and gives up the locks.
    folder.seal(manifest)
    return manifest


async def _take_snapshot(connection: asyncpg.Connection, report: Callable[[str], None]) -> None:
    await catalog.prepare_session(connection)
    report("Waiting for any other backup")
    # Taken before the snapshot, so that every blob which the snapshot names is still there.
    await connection.execute("SELECT pg_advisory_lock($1)", KEEP_BLOBS_LOCK)
    if not (names := await catalog.tables(connection)):
        raise SetupError(
            "The database has no Threadwell tables: give this command the server's settings."
        )
    await connection.transaction(isolation="repeatable_read", readonly=True).start()
    # This comes before the snapshot too. It keeps migrations from changing the tables under it.
    await connection.execute(
        f"LOCK TABLE {', '.join(map(catalog.quoted, names))} IN ACCESS SHARE MODE"
    )


async def _save_table(
    connection: asyncpg.Connection, folder: BackupFolder, name: str, columns: list[str]
) -> Table:
    with gzip.open(folder.table(name), "wb", compresslevel=1) as file:
        status = await connection.copy_from_table(name, columns=columns, output=file)
    folder.vouch_for(folder.table(name))
    return Table(name=name, columns=columns, rows=int(status.removeprefix("COPY ")))


class _BlobSaver:
    def __init__(
        self, blobs: Blobs, folder: BackupFolder, skip_missing: bool, report: Callable[[str], None]
    ) -> None:
        self._blobs = blobs
        self._folder = folder
        self._skip_missing = skip_missing
        self._report = report
        self.saved = self.missing = 0

    async def save_all(self, connection: asyncpg.Connection, tables: list[Table]) -> None:
        holders = [catalog.quoted(table.name) for table in tables if "blob_key" in table.columns]
        named = " UNION ALL ".join(f"SELECT blob_key FROM {name}" for name in holders)
        keys = await connection.cursor(
            f"SELECT DISTINCT blob_key FROM ({named}) AS named WHERE blob_key IS NOT NULL"
        )
        while rows := await keys.fetch(1000):
            await for_each((key for (key,) in rows), self._save)

    async def _save(self, key: str) -> None:
        try:
            chunks = await self._blobs.open(key)
        except MissingBlob:
            if not self._skip_missing:
                raise SetupError(
                    f"The content of a file ({key}) is not in {self._blobs.summary}: give this "
                    "command the server's settings, or pass --skip-missing-files if it is lost."
                ) from None
            self.missing += 1
            return
        path = self._folder.blob(key)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            async for chunk in chunks:
                file.write(chunk)
        await asyncio.to_thread(self._folder.vouch_for, path)
        self.saved += 1
        self._report(f"Saving files: {self.saved:,}")
