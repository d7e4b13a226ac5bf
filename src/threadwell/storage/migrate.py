"""Brings a database to the current schema."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import asyncpg
from alembic import command, op
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Connection, NullPool, text
from sqlalchemy.ext.asyncio import AsyncConnection, create_async_engine

from threadwell.bundle import bundled
from threadwell.errors import SetupError
from threadwell.storage.address import LANDMARK, Address
from threadwell.storage.indexes import stop_building
from threadwell.storage.version import newest_revision

_MIGRATION_LOCK = 0x7468_7265_6164  # Any number that no other program on the database uses.


async def migrate(address: Address) -> None:
    """Safe to call from many processes at once: they take turns, and each is all or nothing."""
    async with schema_connection(address, to_migrate=True) as connection:
        await connection.run_sync(upgrade)


@asynccontextmanager
async def schema_connection(
    address: Address, *, to_migrate: bool = False
) -> AsyncIterator[AsyncConnection]:
    """A transaction that holds the migration lock, on a database that has pgvector."""
    raw = await address.connect_or_explain()
    try:
        # A statement that waited for it would hold a snapshot, for which an index build waits.
        while not await raw.fetchval("SELECT pg_try_advisory_lock($1)", _MIGRATION_LOCK):  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        if to_migrate and await _is_behind(raw):
            await stop_building(raw)
        await _require_features(raw)
        if address.own_schema and not await raw.fetchval(
            "SELECT to_regnamespace($1) IS NOT NULL", address.own_schema
        ):
            await _make_schema(raw, address.own_schema)

        async def creator() -> asyncpg.Connection:
            return raw

        engine = create_async_engine(
            "postgresql+asyncpg://", async_creator=creator, poolclass=NullPool
        )
        async with engine.begin() as connection:
            # The driver begins lazily, and `run_script` goes past it.
            await connection.execute(text("SELECT 1"))
            yield connection
    except asyncpg.InsufficientPrivilegeError as error:
        raise SetupError(
            f"The database user may not create tables ({error}): make it the database's owner."
        ) from None
    except (asyncpg.DuplicateTableError, asyncpg.DuplicateObjectError) as error:
        raise SetupError(
            f"Another program has a name that Threadwell needs ({error}): use another database, or "
            "make a schema and add options=-csearch_path=SCHEMA to THREADWELL_DATABASE_URL."
        ) from None
    finally:
        await raw.close()


def run_script(sql: str) -> None:
    """For migrations: runs several statements at once, which a prepared statement cannot."""
    op.get_bind().connection.run_async(lambda raw: raw.execute(sql))


def index_later(name: str, definition: str, *, replaces: str | None = None) -> None:
    """For migrations: on a table with rows, leaves the index to `storage/indexes.py`.

    `definition` is what follows ON. The index that it `replaces` serves until then.
    """
    connection = op.get_bind()
    if connection.scalar(text(f"SELECT EXISTS (SELECT FROM {definition.split()[0]})")):
        connection.execute(
            text("INSERT INTO wanted_indexes VALUES (:name, :definition, :replaces)"),
            {"name": name, "definition": definition, "replaces": replaces},
        )
        return
    run_script(f"CREATE INDEX {name} ON {definition}")
    if replaces:
        run_script(f"DROP INDEX {replaces}")


def is_declared(name: str | None, kind: str, _parents: object) -> bool:
    """Whether `tables` should describe this object. The queue's tables are PgQueuer's."""
    return not (kind == "table" and name is not None and name.startswith("pgqueuer"))


async def _is_behind(raw: asyncpg.Connection) -> bool:
    """Whether a release that builds indexes, and is older than this one, wrote the database."""
    return bool(
        await raw.fetchval("SELECT to_regclass('wanted_indexes') IS NOT NULL")
        and await raw.fetchval("SELECT version_num < $1 FROM alembic_version", newest_revision())
    )


async def _make_schema(raw: asyncpg.Connection, name: str) -> None:
    try:
        await raw.execute(f"CREATE SCHEMA {name}")
    except asyncpg.InsufficientPrivilegeError:
        raise SetupError(
            "Another program's alembic_version table is in this database, so Threadwell needs a "
            f"schema of its own: run `CREATE SCHEMA {name} AUTHORIZATION its_user` as the owner."
        ) from None


async def _require_features(raw: asyncpg.Connection) -> None:
    if (major := raw.get_server_version().major) < 15:
        raise SetupError(f"The database is PostgreSQL {major}: use version 15 or later.")
    if await raw.fetchval("SHOW server_encoding") != "UTF8":
        raise SetupError("The database cannot hold all text: create one with ENCODING 'UTF8'.")
    try:
        await raw.execute("CREATE EXTENSION IF NOT EXISTS vector")
        await raw.execute("SELECT '[1,2]'::halfvec <#> '[3,4]'")
    except asyncpg.InsufficientPrivilegeError:
        raise SetupError(
            "pgvector is not enabled in this database: run `CREATE EXTENSION vector` in it as a "
            "superuser."
        ) from None
    except (asyncpg.FeatureNotSupportedError, asyncpg.UndefinedFileError):
        raise SetupError(
            "The database server has no pgvector: install it there, or unset "
            "THREADWELL_DATABASE_URL to use the embedded database."
        ) from None
    except asyncpg.InvalidSchemaNameError:
        raise SetupError("No schema on the search path exists: create one.") from None
    except asyncpg.UndefinedObjectError:
        if closed := await raw.fetchval(
            """SELECT extnamespace::regnamespace::text FROM pg_extension
               WHERE extname = 'vector' AND NOT has_schema_privilege(extnamespace, 'USAGE')"""
        ):
            raise SetupError(
                f"pgvector is in the schema {closed}, which the database user may not use: run "
                f"`GRANT USAGE ON SCHEMA {closed}` for that user."
            ) from None
        raise SetupError(
            "The database's pgvector is too old: install 0.7 or later and run "
            "`ALTER EXTENSION vector UPDATE`."
        ) from None


def upgrade(connection: Connection, revision: str = "head") -> None:
    if not connection.scalar(text(f"SELECT to_regclass('{LANDMARK}') IS NOT NULL")):
        # Alembic would take another program's table, further along the search path, for its own.
        connection.execute(
            text("CREATE TABLE IF NOT EXISTS alembic_version (version_num varchar(32) PRIMARY KEY)")
        )
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(bundled("migrations")).replace("%", "%%"))
    try:
        command.upgrade(config, revision)
    except CommandError as error:
        raise SetupError(
            f"The database was written by a newer Threadwell ({error}): upgrade this one."
        ) from None
