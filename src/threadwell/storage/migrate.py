"""Brings a database to the current schema."""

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
from threadwell.storage.address import Address

_MIGRATION_LOCK = 0x7468_7265_6164  # Any number that no other program on the database uses.


async def migrate(address: Address) -> None:
    """Safe to call from many processes at once: they take turns, and each is all or nothing."""
    async with schema_connection(address) as connection:
        await connection.run_sync(upgrade)


@asynccontextmanager
async def schema_connection(address: Address) -> AsyncIterator[AsyncConnection]:
    """A transaction that holds the migration lock, on a database that has pgvector."""
    raw = await address.connect_or_explain()
    try:
        await raw.execute("SELECT pg_advisory_lock($1)", _MIGRATION_LOCK)
        await _require_features(raw)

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
    finally:
        await raw.close()


def run_script(sql: str) -> None:
    """For migrations: runs several statements at once, which a prepared statement cannot."""
    op.get_bind().connection.run_async(lambda raw: raw.execute(sql))


def is_declared(name: str | None, kind: str, _parents: object) -> bool:
    """Whether `tables` should describe this object. The queue's tables are PgQueuer's."""
    return not (kind == "table" and name is not None and name.startswith("pgqueuer"))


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
    except asyncpg.UndefinedObjectError:
        raise SetupError(
            "The database's pgvector is too old: install 0.7 or later and run "
            "`ALTER EXTENSION vector UPDATE`."
        ) from None


def upgrade(connection: Connection, revision: str = "head") -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(bundled("migrations")).replace("%", "%%"))
    try:
        command.upgrade(config, revision)
    except CommandError as error:
        raise SetupError(
            f"The database was written by a newer Threadwell ({error}): upgrade this one."
        ) from None
