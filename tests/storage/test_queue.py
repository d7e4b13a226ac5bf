"""What storage/queue/seam.py assumes of PgQueuer. If an upgrade fails here, reread that file."""

import asyncio
import inspect
import re

import pytest
from pgqueuer import Queries, QueueManager
from pgqueuer.core import buffers, listeners
from pgqueuer.ports.driver import Driver

from threadwell.errors import Unavailable
from threadwell.storage.address import Address
from threadwell.storage.database import open_database
from threadwell.storage.queue import Consumer, depths, enqueue
from threadwell.storage.queue.seam import BusDriver, FencedQueries

OVERRIDDEN = {
    "dequeue": [
        "batch_size",
        "entrypoints",
        "queue_manager_id",
        "global_concurrency_limit",
        "heartbeat_timeout",
    ],
    "log_jobs": ["job_status"],
    "update_heartbeat": ["job_ids"],
    "eligible_queued_work": ["entrypoints"],
    "next_deferred_eta": ["entrypoints"],
}
CHECKS_AT_START = {"has_table", "table_has_column", "table_has_index", "has_user_defined_enum"}
# For drain mode, statistics and `RetryRequested`, none of which is used.
NEVER_REACHED = {"queued_work", "aggregate_logs", "retry_job"}


def calls_on(receiver, *modules):
    source = "".join(map(inspect.getsource, modules))
    return set(re.findall(rf"\b{receiver}\.(\w+)\b(?!\.)", source))


def test_the_overridden_queries_keep_their_parameters():
    assert {name for name in vars(FencedQueries) if name[0] != "_"} == {*OVERRIDDEN, "end"}
    assert not hasattr(Queries, "end")
    for name, parameters in OVERRIDDEN.items():
        assert list(inspect.signature(getattr(Queries, name)).parameters) == ["self", *parameters]


def test_the_manager_makes_no_query_that_is_unaccounted_for():
    made = calls_on("queries", QueueManager) | calls_on("repository", buffers)
    known = {*OVERRIDDEN, *CHECKS_AT_START, *NEVER_REACHED, "notify_health_check", "driver"}
    assert made == known


def test_the_stand_in_driver_has_all_that_is_asked_of_one():
    asked = calls_on("driver", Queries) | calls_on("connection", listeners)
    assert asked == {"fetch", "execute", "notify", "add_listener"}
    for name in asked:
        ours, theirs = (inspect.signature(getattr(kind, name)) for kind in (BusDriver, Driver))
        kinds = [[each.kind for each in it.parameters.values()] for it in (ours, theirs)]
        assert kinds[0] == kinds[1]


@pytest.fixture
def consume(server):
    """Runs one job until `handle` returns true. Gives the jobs that are left."""

    async def consume(handle):
        async with open_database(Address.of(url), 2) as database:
            db = database.across_projects()

            async def handler(payload):
                if await handle(db, payload):
                    consumer.stop()

            consumer = Consumer(database, "chores", handler, concurrency=2, timeout_seconds=60)
            await enqueue(db, "chores", {"chore": 1})
            await asyncio.wait_for(consumer.run(), 60)
            return await depths(db)

    url = server.new_database()
    return lambda handle: asyncio.run(consume(handle))


@pytest.mark.parametrize(
    ("error", "is_a_crash"), [(Unavailable("away"), False), (KeyError(), True)]
)
def test_a_job_that_fails_comes_back(consume, caplog, error, is_a_crash):
    seen = []

    async def handle(db, payload):
        seen.append(payload)
        if len(seen) == 1:
            raise error
        return True

    assert consume(handle) == {}
    assert seen == [{"chore": 1}] * 2
    assert any(record.levelname == "ERROR" for record in caplog.records) == is_a_crash


def test_a_job_that_another_worker_took_is_left_to_it(consume):
    async def handle(db, payload):
        return await db.execute("UPDATE pgqueuer SET queue_manager_id = gen_random_uuid()")

    assert consume(handle) == {("chores", "picked"): 1}
