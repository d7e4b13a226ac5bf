import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.locks import blocked_statements, holding
from tests.support.server import wait_for
from threadwell.errors import Unavailable
from threadwell.storage.address import Address
from threadwell.storage.database import open_database


def test_requests_stuck_on_a_lock_leave_connections_for_others(server, client, http, project_key):
    with server.http(project_key) as noisy, ThreadPoolExecutor(14) as pool:
        thread_id = noisy.post("/threads").json()["id"]
        with holding(server, "SELECT FROM threads WHERE id = $1 FOR UPDATE", thread_id):
            stuck = [pool.submit(noisy.post, f"/threads/{thread_id}") for _ in range(14)]
            wait_for(lambda: len(blocked_statements(server)) >= 8)
            client.beta.assistants.list()
            assert http.get(f"{server.root_url}/readyz").status_code == 200
            assert len(blocked_statements(server)) == 8
        assert {reply.result().status_code for reply in stuck} == {200}


def on_database(server, scenario):
    async def run():
        async with open_database(Address.of(server.database_url), 1) as database:
            return await scenario(database)

    return asyncio.run(run())


def test_readiness_needs_none_of_the_connections_that_requests_use(server):
    async def scenario(database):
        async with database.transaction(1) as db:
            await db.execute("SELECT 1")
            return await database.answers()

    assert on_database(server, scenario)


@pytest.mark.parametrize(
    ("setting", "usual", "statement", "code"),
    [
        ("lock_timeout", "10s", "SELECT pg_advisory_xact_lock(14)", "conflict"),
        ("statement_timeout", "1min", "SELECT pg_sleep(5)", "timeout"),
    ],
)
def test_locks_and_statements_time_out_and_say_so(server, setting, usual, statement, code):
    async def scenario(database):
        async with database.transaction(1) as db:
            assert await db.value(f"SHOW {setting}") == usual
            await db.execute(f"SET LOCAL {setting} = '20ms'")
            await db.execute(statement)

    with holding(server, "SELECT pg_advisory_xact_lock(14)"), pytest.raises(Unavailable) as caught:
        on_database(server, scenario)
    assert (caught.value.code, caught.value.headers) == (code, {"Retry-After": "1"})
