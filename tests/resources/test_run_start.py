"""A run is prepared from a thread that is not locked, and so may change before it is stored."""

import secrets
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import openai
import pytest

from tests.support.locks import blocked_statements, holding
from tests.support.model import Gate
from tests.support.operations import upload
from tests.support.runs import new_assistant, new_thread, settled, start_run
from tests.support.server import wait_for


def started_during(server, client, thread, statement, *arguments, count=1):
    """Each request has read the thread, and waits to store its run, when the statement commits."""
    assistant = new_assistant(client)
    with (
        ThreadPoolExecutor(count) as pool,
        holding(server, statement, thread.id, *arguments, commits=True),
    ):
        started = [pool.submit(start_run, client, assistant, thread) for _ in range(count)]
        wait_for(lambda: len(blocked_statements(server)) == count)
    return started


def test_a_run_gets_the_files_that_its_thread_has_by_then(server, client):
    thread, file = new_thread(client, "Hello."), upload(client)
    change = "UPDATE threads SET code_file_ids = $2 WHERE id = $1"
    [started] = started_during(server, client, thread, change, [file.id])
    run = settled(client, started.result())
    [(file_ids,)] = server.sql("SELECT code_file_ids FROM runs WHERE id = $1", run.id)
    assert (run.status, file_ids) == ("completed", [file.id])


def test_a_thread_that_is_deleted_meanwhile_is_not_found(server, client):
    thread = new_thread(client, "Hello.")
    [started] = started_during(server, client, thread, "DELETE FROM threads WHERE id = $1")
    with pytest.raises(openai.NotFoundError, match=thread.id):
        started.result()


def test_of_two_runs_that_found_the_thread_idle_one_is_refused(server, client, model):
    thread, gate = new_thread(client, "Hello."), Gate()
    model.reply(gate, "Once.")
    lock = "SELECT FROM threads WHERE id = $1 FOR UPDATE"
    both = started_during(server, client, thread, lock, count=2)
    first, second = sorted(both, key=lambda started: started.exception() is not None)
    assert f"already has an active run {first.result().id}" in str(second.exception())
    gate.open()
    assert settled(client, first.result()).status == "completed"


@pytest.mark.parametrize("path", ["/threads/runs", "/responses"])
def test_twins_with_one_idempotency_key_start_one_run(server, client, http, path):
    mark = secrets.token_hex()
    body = {"model": "gpt-4o", "instructions": mark}
    body |= {"input": "Hi."} if path == "/responses" else {"assistant_id": new_assistant(client).id}
    send = partial(http.post, path, json=body, headers={"Idempotency-Key": mark})
    # Both have done their work by the time that either may remember its reply.
    with ThreadPoolExecutor(2) as pool, holding(server, "LOCK idempotent_replies IN SHARE MODE"):
        twins = [pool.submit(send) for _ in range(2)]
        wait_for(lambda: len(blocked_statements(server)) == 2)
    stored = server.sql("SELECT id FROM runs WHERE instructions = $1", mark)
    assert [twin.result().json()["id"] for twin in twins] == [row["id"] for row in stored] * 2
    ended = "SELECT FROM runs WHERE instructions = $1 AND status = 'completed'"
    wait_for(lambda: server.sql(ended, mark))
