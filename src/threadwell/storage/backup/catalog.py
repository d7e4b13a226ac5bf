"""What a database holds, by its own account. So any release's schema can be backed up."""

import asyncpg

from threadwell.storage.address import LANDMARK

# What the migrations made has the schema and the owner of any one of their tables.
_OURS = f"""(relnamespace, relowner) = (
    SELECT relnamespace, relowner FROM pg_class WHERE oid = to_regclass('{LANDMARK}')
)"""


async def prepare_session(connection: asyncpg.Connection) -> None:
    """Values are written in one exact form, and no time limit of the server's cuts a copy short."""
    await connection.execute(
        """SET datestyle = 'ISO, YMD'; SET intervalstyle = 'postgres'; SET timezone = 'UTC';
           SET extra_float_digits = 3; SET bytea_output = 'hex';
           SELECT set_config(name, '0', false) FROM pg_settings WHERE name IN (
               'statement_timeout', 'lock_timeout', 'transaction_timeout',
               'idle_in_transaction_session_timeout'
           )"""
    )


async def migration(connection: asyncpg.Connection) -> str | None:
    """The last migration that the database has had."""
    if await connection.fetchval("SELECT to_regclass($1) IS NULL", LANDMARK):
        return None
    revision: str | None = await connection.fetchval("SELECT version_num FROM alembic_version")
    return revision


async def tables(connection: asyncpg.Connection) -> dict[str, list[str]]:
    """The stored columns of each table. Unlogged tables hold nothing that must last."""
    rows = await connection.fetch(
        f"""SELECT relname, array_agg(attname::text ORDER BY attnum)
            FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
            WHERE {_OURS} AND relkind = 'r' AND relpersistence = 'p'
              AND relname <> 'alembic_version'
              AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
            GROUP BY relname ORDER BY relname"""
    )
    return dict(rows)


async def sequences(connection: asyncpg.Connection) -> dict[str, int]:
    """The last number that each has given out."""
    rows = await connection.fetch(
        f"""SELECT relname, last_value FROM pg_class
            JOIN pg_sequences
              ON sequencename = relname AND quote_ident(schemaname)::regnamespace = relnamespace
            WHERE {_OURS} AND last_value IS NOT NULL ORDER BY relname"""
    )
    return dict(rows)


async def foreign_keys(connection: asyncpg.Connection) -> list[tuple[str, str, str]]:
    """Each one's table, name and definition, ready to stand in a statement."""
    rows = await connection.fetch(
        f"""SELECT conrelid::regclass::text, quote_ident(conname),
                   pg_get_constraintdef(pg_constraint.oid)
            FROM pg_constraint JOIN pg_class ON pg_class.oid = conrelid
            WHERE {_OURS} AND contype = 'f' AND conparentid = 0 ORDER BY pg_constraint.oid"""
    )
    return [tuple(row) for row in rows]


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
