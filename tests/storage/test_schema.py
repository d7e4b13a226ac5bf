import asyncio
import re

from tests.support.server import Server, run_sql
from threadwell.storage.address import Address
from threadwell.storage.migrate import schema_connection
from threadwell.storage.tables import metadata

# Everything but triggers and functions, which SQLAlchemy cannot declare, and names of constraints.
CATALOG = """
    WITH ours AS (
        SELECT oid, relname, relpersistence FROM pg_class
        WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace
          AND relname <> 'alembic_version' AND relname NOT LIKE 'pgqueuer%'
    )
    SELECT concat_ws(' ', relname, relpersistence, attname, format_type(atttypid, atttypmod),
                     attnotnull, attidentity, pg_get_expr(adbin, adrelid))
    FROM ours JOIN pg_attribute ON attrelid = ours.oid AND attnum > 0 AND NOT attisdropped
    LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    UNION ALL
    SELECT relname || ' ' || pg_get_constraintdef(pg_constraint.oid)
    FROM ours JOIN pg_constraint ON conrelid = ours.oid AND contype <> 't'
    UNION ALL
    SELECT pg_get_indexdef(indexrelid) FROM ours JOIN pg_index ON indrelid = ours.oid
"""


def catalog(url):
    # SQLAlchemy quotes a numeric default, and Postgres remembers that.
    return {re.sub(r"'(\d+)'::bigint", r"\1", row[0]) for row in run_sql(url, CATALOG)}


def test_the_migrations_produce_the_declared_schema(server):
    async def declare(url):
        async with schema_connection(Address.of(url)) as connection:
            await connection.run_sync(metadata.create_all)

    declared = server.empty_database()
    asyncio.run(declare(declared))
    assert any("runs_one_open_a_thread" in line for line in catalog(declared))
    assert catalog(server.database_url) == catalog(declared)


def test_simultaneous_migrations_take_turns(server, tmp_path):
    url = server.empty_database()
    racers = [Server(tmp_path, "migrate", database_url=url).launch() for _ in range(3)]
    assert [racer.process.wait() for racer in racers] == [0, 0, 0]
    assert catalog(url) == catalog(server.database_url)
