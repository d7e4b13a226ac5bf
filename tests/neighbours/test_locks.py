"""No long write holds a row that a request needs, and requests lock in one order."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.support.locks import blocked_statements, holding
from tests.support.server import wait_for
from tests.support.stores import chunks_of, new_store, search, settled_file, thread_with, upload


@pytest.mark.parametrize("ending", ["kept", "chunked again", "store deleted", "file deleted"])
def test_a_file_that_is_being_stored_keeps_no_request_waiting(server, client, ending):
    file, files = upload(client, "a.txt", "Oil the valve."), client.vector_stores.files
    with holding(server, "LOCK postings IN SHARE MODE"):
        store = client.vector_stores.create(file_ids=[file.id])
        [write] = wait_for(lambda: blocked_statements(server))
        client.vector_stores.file_batches.create(store.id, file_ids=[file.id])
        files.update(file.id, vector_store_id=store.id, attributes={"a": 1})
        if ending == "chunked again":
            files.create(store.id, file_id=file.id, chunking_strategy=chunks_of(100))
        elif ending == "store deleted":
            client.vector_stores.delete(store.id)
        elif ending == "file deleted":
            client.files.delete(file.id)
        assert write in blocked_statements(server)
    wait_for(lambda: not server.sql("SELECT FROM pgqueuer WHERE entrypoint = 'indexing'"))
    assert not server.sql("SELECT FROM documents WHERE store_file_seq IS NULL")
    assert "indexing_crashed" not in server.output
    if "deleted" not in ending:
        assert settled_file(client, store, file.id).usage_bytes > 0
        assert [hit.attributes for hit in search(client, store, "valve")] == [{"a": 1}]


@pytest.mark.parametrize("first", ["attach", "delete"])
def test_a_store_is_deleted_while_a_file_is_attached_to_its_thread(server, client, first):
    thread, threads = thread_with(client, upload(client, "a.txt", "one")), client.beta.threads
    [store_id] = thread.tool_resources.file_search.vector_store_ids
    attachment = {"file_id": upload(client, "b.txt", "two").id, "tools": [{"type": "file_search"}]}
    actions = {
        "attach": lambda: threads.messages.create(
            thread.id, role="user", content="?", attachments=[attachment]
        ),
        "delete": lambda: client.vector_stores.delete(store_id),
    }
    with ThreadPoolExecutor(2) as pool:
        with holding(server, "SELECT FROM vector_stores WHERE id = $1 FOR UPDATE", store_id):
            started = [pool.submit(actions.pop(first))]
            wait_for(lambda: len(blocked_statements(server)) == 1)
            started.append(pool.submit(*actions.values()))
            wait_for(lambda: len(blocked_statements(server)) == 2)
        assert all(each.result() for each in started)
    assert store_id not in str(threads.retrieve(thread.id).tool_resources)


def test_indexing_ends_without_locking_the_store_or_the_file(server, client):
    file = upload(client, "a.txt", "Oil the valve.")
    with ExitStack() as writing:
        writing.enter_context(holding(server, "LOCK postings IN SHARE MODE"))
        store = client.vector_stores.create(file_ids=[file.id])
        both = "SELECT FROM vector_stores s, files f WHERE s.id = $1 AND f.id = $2 FOR UPDATE"
        with holding(server, both, store.id, file.id):
            writing.close()
            assert settled_file(client, store, file.id).status == "completed"


def test_a_large_delete_holds_neither_its_store_nor_its_project(server, client):
    store = new_store(client, {"a.txt": "one", "b.txt": "two"})
    first, _ = client.vector_stores.files.list(store.id)
    with ThreadPoolExecutor(2) as pool:
        with holding(server, "LOCK postings IN SHARE MODE"):
            deletes = [pool.submit(client.files.delete, first.id)]
            wait_for(lambda: blocked_statements(server))
            deletes.append(pool.submit(client.vector_stores.delete, store.id))
            wait_for(lambda: len(blocked_statements(server)) == 2)
            upload(client, "c.txt", "three")
            client.vector_stores.update(store.id, name="Still answers")
        assert all(each.result().deleted for each in deletes)
