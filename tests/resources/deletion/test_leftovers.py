"""Stores that v1 made, and tombstones."""

import openai
import pytest

from tests.support.model import Call
from tests.support.runs import WEATHER, finish_run, new_assistant, new_thread, settled, submit
from tests.support.server import wait_for
from tests.support.stores import thread_with, upload

V1 = {"OpenAI-Beta": "assistants=v1"}


def store_of(holder):
    [store_id] = holder.tool_resources.file_search.vector_store_ids
    return store_id


def exists(server, store_id):
    return bool(server.sql("SELECT FROM vector_stores WHERE id = $1", store_id))


@pytest.fixture
def file(client):
    return upload(client, "notes.txt", "Some text.")


@pytest.fixture
def v1_thread(client, http, file):
    message = {"role": "user", "content": "?", "file_ids": [file.id]}
    made = http.post("/threads", json={"messages": [message]}, headers=V1).json()
    return client.beta.threads.retrieve(made["id"])


def test_a_v1_threads_store_goes_with_it_and_the_file_stays(server, client, v1_thread, file):
    client.beta.threads.delete(v1_thread.id)
    assert not exists(server, store_of(v1_thread))
    assert client.files.retrieve(file.id)


def test_it_stays_while_another_has_it(server, client, v1_thread):
    sharer = new_assistant(client, tool_resources=v1_thread.tool_resources.to_dict())
    client.beta.threads.delete(v1_thread.id)
    assert exists(server, store_of(v1_thread))
    client.beta.assistants.delete(sharer.id)
    assert not exists(server, store_of(v1_thread))


def test_a_v1_assistants_store_waits_for_its_open_run(server, client, http, model, file):
    body = {"model": "gpt-4o", "tools": [{"type": "retrieval"}, WEATHER], "file_ids": [file.id]}
    made = http.post("/assistants", json=body, headers=V1).json()
    assistant = client.beta.assistants.retrieve(made["id"])
    model.reply(Call("get_weather", {"city": "Oslo"}))
    run = finish_run(client, assistant)

    client.beta.assistants.delete(assistant.id)

    assert exists(server, store_of(assistant))
    settled(client, submit(client, run, "cold"))
    client.files.delete(file.id)  # Which wakes housekeeping.
    wait_for(lambda: not exists(server, store_of(assistant)))


def test_a_v2_caller_still_deletes_a_threads_store_itself(client, file):
    thread = thread_with(client, file)
    client.beta.threads.delete(thread.id)
    assert client.vector_stores.delete(store_of(thread)).deleted


def test_a_deleted_id_is_a_cursor_for_a_week(start_server):
    server = start_server()
    client = server.client()
    messages, thread = client.beta.threads.messages, new_thread(client, "a", "b", "c")
    old, recent, _ = messages.list(thread.id, order="asc")
    for message, days in ((old, 8), (recent, 6)):
        messages.delete(message.id, thread_id=thread.id)
        server.sql(
            "UPDATE tombstones SET deleted_at = now() - make_interval(days => $2) WHERE id = $1",
            message.id,
            days,
        )

    start_server("worker")  # Each process prunes as it starts.

    wait_for(lambda: len(server.sql("SELECT FROM tombstones")) == 1)
    assert len(messages.list(thread.id, order="asc", after=recent.id).data) == 1
    with pytest.raises(openai.NotFoundError):
        messages.list(thread.id, after=old.id)
