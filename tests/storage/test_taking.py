"""A worker with room takes a job in the commit that makes it."""

import asyncio
from unittest.mock import AsyncMock

from tests.support.model import Gate
from tests.support.runs import new_assistant, settled, start_run
from threadwell.errors import StorageFull
from threadwell.storage.queue.hand import Hand

# It notes each job as it was first stored.
NOTING = [
    "CREATE TABLE as_stored (id bigint, status text, is_fresh boolean)",
    """CREATE FUNCTION note_job() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
           INSERT INTO as_stored VALUES (NEW.id, NEW.status, NEW.heartbeat > now()); RETURN NULL;
       END $$""",
    "CREATE TRIGGER noting AFTER INSERT ON pgqueuer FOR EACH ROW EXECUTE FUNCTION note_job()",
]


def test_a_run_is_taken_at_once_while_there_is_room_and_else_left_to_the_queue(start_server, model):
    # Room for one, beyond what a pick and the pool's transactions may bring.
    server = start_server(worker_concurrency=6, database_pool_size=2)
    for statement in NOTING:
        server.sql(statement)
    gate = Gate()
    model.reply(gate, "Late.")
    with server.client() as client:
        assistant = new_assistant(client)
        taken = start_run(client, assistant)
        gate.wait_until_reached()
        left = start_run(client, assistant)
        assert (taken.status, left.status) == ("queued", "queued")
        assert settled(client, left).status == "completed"
        gate.open()
        assert settled(client, taken).status == "completed"

    jobs = server.sql("SELECT status, is_fresh FROM as_stored ORDER BY id")
    assert list(map(tuple, jobs)) == [("picked", True), ("queued", True)]
    assert [attempt for (attempt,) in server.sql("SELECT attempt FROM runs")] == [1, 1]


def test_a_full_disk_does_not_end_the_worker():
    hand = Hand(AsyncMock(**{"execute.side_effect": StorageFull("Full.")}))
    hand.ids.update([1, 2])
    asyncio.run(hand.beat())
    asyncio.run(hand.end([1], []))
    assert hand.ids == {2}
