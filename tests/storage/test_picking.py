import asyncio
import uuid
from datetime import timedelta

import orjson
import pytest

from threadwell.storage.address import Address
from threadwell.storage.database import open_database
from threadwell.storage.queue import enqueue
from threadwell.storage.queue.picking import Picker


class Worker:
    """Jobs are named by their owner's letter and a number."""

    def __init__(self, db, queue, capacity, spare=0):
        self._db, self._queue, self._id = db, queue, uuid.uuid4()
        self._picker = Picker(db, queue, capacity, spare)
        self.in_hand = set()

    async def queue(self, names, priority=0):
        for name in names.split():
            await enqueue(self._db, self._queue, name, owner=name[0], priority=priority)

    async def pick(self, silence=60):
        jobs = await self._picker.pick(self._id, 8, timedelta(seconds=silence), self.in_hand)
        self.in_hand.update(job["id"] for job in jobs)
        return " ".join(orjson.loads(job["payload"]) for job in jobs)

    async def finish(self):
        await self._db.execute("DELETE FROM pgqueuer WHERE queue_manager_id = $1", self._id)


@pytest.fixture
def play(server):
    async def play(scenario):
        async with open_database(Address.of(server.database_url), 1) as database:
            await scenario(lambda *room: Worker(database.across_projects(), "picking", *room))

    yield lambda scenario: asyncio.run(play(scenario))
    server.sql("DELETE FROM pgqueuer WHERE entrypoint = 'picking'")


def test_more_owners_than_room_go_round(play):
    async def scenario(new_worker):
        worker, order = new_worker(1), []
        await worker.queue("a1 a2 a3 a4 b1 b2 c1")
        while picked := await worker.pick():
            order.append(picked)
            await worker.finish()
        assert " ".join(order) == "a1 b1 c1 a2 b2 a3 a4"

    play(scenario)


def test_spare_room_is_for_one_job_of_each_newcomer(play):
    async def scenario(new_worker):
        worker = new_worker(2, 2)
        await worker.queue("a1 a2 a3 a4")
        assert await worker.pick() == "a1 a2"
        await worker.queue("b1 b2 c1 d1")
        assert await worker.pick() == "b1 c1"
        assert await worker.pick() == ""

    play(scenario)


def test_priority_orders_an_owners_own_jobs_and_no_others(play):
    async def scenario(new_worker):
        worker = new_worker(2)
        await worker.queue("a1 b1")
        await worker.queue("a2 a3", priority=1)
        assert await worker.pick() == "b1 a2"

    play(scenario)


def test_a_silent_workers_jobs_come_first(play):
    async def scenario(new_worker):
        silent, heir = new_worker(1), new_worker(1)
        await silent.queue("a1 a2 b1")
        assert await silent.pick() == "a1"
        assert await heir.pick(silence=0) == "a1"

    play(scenario)


def test_a_worker_that_stalled_takes_a_job_back_only_once_its_old_attempt_has_ended(play):
    async def scenario(new_worker):
        stalled, heir = new_worker(1), new_worker(1)
        await stalled.queue("a1")
        assert await stalled.pick() == "a1"
        assert await heir.pick(silence=0) == "a1"
        assert await stalled.pick(silence=0) == ""
        await stalled.finish()
        stalled.in_hand.clear()
        assert await stalled.pick(silence=0) == "a1"

    play(scenario)
