import asyncio
from contextlib import suppress

import asyncpg

from tests.storage.test_schema import catalog
from tests.support.server import Server, run_sql, wait_for
from threadwell.storage import indexes
from threadwell.storage.address import Address
from threadwell.storage.database import open_database
from threadwell.storage.migrate import migrate, schema_connection, upgrade
from threadwell.storage.version import is_current

RELEASED_ROWS = """
    INSERT INTO projects (name) VALUES ('default');
    INSERT INTO threads (project_id, id) VALUES (1, 'thread_old');
    INSERT INTO messages (project_id, id, thread_id, position, role, content, status)
    VALUES (1, 'msg_old', 'thread_old', 1, 'user',
            '[{"kind": "text", "text": "Where is my parcel?", "annotations": []}]', 'completed');
    INSERT INTO runs (project_id, id, thread_id, assistant_id, status, expires_at, model)
    VALUES (1, 'run_old', 'thread_old', 'asst_old', 'completed', now(), 'gpt-4o');
"""


async def want(db, name, definition):
    await db.execute("INSERT INTO wanted_indexes VALUES ($1, $2)", name, definition)


async def is_built(db, name):
    return await db.value(
        "SELECT indisvalid FROM pg_index WHERE indexrelid = to_regclass($1)", name
    )


async def upgrade_a_released_database(url):
    async with schema_connection(Address.of(url)) as connection:
        await connection.run_sync(upgrade, "0004")
        await (await connection.get_raw_connection()).driver_connection.execute(RELEASED_ROWS)
    await migrate(Address.of(url))


def test_an_upgrade_leaves_indexing_to_the_server(server, tmp_path):
    url = server.empty_database()
    asyncio.run(upgrade_a_released_database(url))
    assert not [line for line in catalog(url) if "listed_threads_in_order" in line]

    with Server(tmp_path, database_url=url) as upgraded, upgraded.http() as http:
        wait_for(lambda: catalog(url) == catalog(server.database_url))
        for path, found in (("/threads", "thread_old"), ("/runs", "run_old")):
            wait_for(lambda path=path: http.get(f"{path}?q=parcels").json()["first_id"])
            assert http.get(f"{path}?q=parcels").json()["first_id"] == found
        wait_for(lambda: not http.get("/threads?q=parcels").json()["indexing"])


def test_a_broken_build_is_repeated_once_and_holds_up_no_other(server):
    url = server.new_database()
    run_sql(url, "INSERT INTO projects (name) VALUES ('a'), ('b')")
    with suppress(asyncpg.UniqueViolationError):  # Which leaves an invalid index, as a crash does.
        run_sql(url, "CREATE UNIQUE INDEX CONCURRENTLY by_age ON projects (created_at)")

    async def build():
        async with open_database(Address.of(url), 4) as database:
            db = database.across_projects()
            await want(db, "a_mistake", "projects (no_such_column)")
            await want(db, "by_age", "projects (created_at)")
            before = await is_built(db, "by_age")
            await asyncio.gather(*(indexes.build_wanted(database) for _ in range(3)))
            return before, await is_built(db, "by_age")

    assert asyncio.run(build()) == (False, True)


def test_a_migration_interrupts_a_build_on_its_table_and_the_build_is_repeated(server):
    url = server.empty_database()
    address = Address.of(url)
    waiting = """SELECT FROM pg_stat_activity WHERE datname = current_database()
                 AND query LIKE 'CREATE INDEX%' AND wait_event = 'virtualxid'"""

    async def scenario():
        async with schema_connection(address) as connection:
            await connection.run_sync(upgrade, "0014")  # The next one alters `postings`.
        async with open_database(address, 4) as database, asyncio.timeout(60):
            db, reader = database.across_projects(), await address.connect()
            await want(db, "by_term", "postings (term)")
            await reader.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
            build = asyncio.create_task(indexes.build_wanted(database))
            await asyncio.to_thread(wait_for, lambda: run_sql(url, waiting))

            await asyncio.gather(migrate(address), migrate(address), build)

            assert await is_current(address)
            assert not await is_built(db, "by_term")
            await reader.close()
            await indexes.build_wanted(database)
            assert await is_built(db, "by_term")

    asyncio.run(scenario())
