import secrets

import openai
import pytest

from tests.support import documents
from tests.support.runs import new_assistant, new_thread
from tests.support.stores import (
    add,
    chunks_of,
    let_days_pass,
    names,
    new_store,
    search,
    settled_file,
    upload,
)

DAY = 86400
INDEX_TABLES = ("documents", "chunk_vectors", "postings")


@pytest.fixture
def store(client):
    return client.vector_stores.create()


def test_a_new_store_is_empty_and_completed(http):
    store = http.post("/vector_stores").json()
    assert store == {
        "id": store["id"],
        "object": "vector_store",
        "created_at": store["created_at"],
        "name": None,
        "description": None,
        "usage_bytes": 0,
        "file_counts": {"in_progress": 0, "completed": 0, "failed": 0, "cancelled": 0, "total": 0},
        "status": "completed",
        "expires_after": None,
        "expires_at": None,
        "last_active_at": store["created_at"],
        "metadata": {},
    }
    assert (
        http.post(f"/vector_stores/{store['id']}/search", json={"query": "a"}).json()["data"] == []
    )


def test_a_store_is_modified_listed_and_deleted(client):
    stores = client.vector_stores
    store = stores.create(name="Manuals", metadata={"a": "1"})
    expiry = {"anchor": "last_active_at", "days": 3}
    changed = stores.update(store.id, metadata={"b": "2"}, expires_after=expiry)
    assert (changed.name, changed.metadata) == ("Manuals", {"a": "1", "b": "2"})
    assert changed.expires_at == changed.last_active_at + 3 * DAY
    assert stores.list(limit=1).data == [changed]
    assert stores.update(store.id, expires_after=None).expires_at is None

    assistant = new_assistant(
        client, tool_resources={"file_search": {"vector_store_ids": [store.id]}}
    )
    assert stores.delete(store.id).deleted
    assert client.beta.assistants.retrieve(assistant.id).tool_resources.file_search is None
    with pytest.raises(openai.NotFoundError, match="No vector store found"):
        stores.retrieve(store.id)


def test_a_store_may_name_its_own_id_once(client):
    own = {"id": f"vs_{secrets.token_hex(4)}"}
    assert client.vector_stores.create(extra_body=own).id == own["id"]
    with pytest.raises(openai.BadRequestError, match="already exists"):
        client.vector_stores.create(extra_body=own)


def test_counts_status_and_usage_agree_with_the_listing(client):
    contents = {"a.txt": "Oil the valve.", "b.pdf": documents.pdf("Hose"), "c.pdf": b"not a PDF"}
    file_ids = [upload(client, *file).id for file in contents.items()]
    store = client.vector_stores.create(file_ids=[*file_ids, file_ids[0]])
    assert (store.status, store.file_counts.in_progress) == ("in_progress", 3)

    files = [settled_file(client, store, file_id) for file_id in file_ids]
    assert [file.status for file in files] == ["completed", "completed", "failed"]
    assert list(client.vector_stores.files.list(store.id, order="asc", limit=2)) == files
    assert client.vector_stores.files.list(store.id, filter="failed").data == files[2:]
    store = client.vector_stores.retrieve(store.id)
    assert (store.status, store.file_counts.completed, store.file_counts.failed) == (
        "completed",
        2,
        1,
    )
    assert store.usage_bytes == sum(file.usage_bytes for file in files) > 0


def test_a_file_has_attributes_parsed_content_and_default_chunking(client, store):
    files = client.vector_stores.files
    attributes = {"year": 2024, "share": 0.5, "public": True, "team": "pumps"}
    file = add(client, store, "a.docx", documents.docx("Oil the valve."), attributes=attributes)
    assert file.attributes == attributes
    assert file.chunking_strategy.to_dict() == chunks_of(800, 400)
    assert [part.text for part in files.content(file.id, vector_store_id=store.id)] == [
        "Oil the valve."
    ]
    files.update(file.id, vector_store_id=store.id, attributes={"year": 2025})
    assert search(client, store, "valve")[0].attributes == {"year": 2025}


def test_adding_a_file_again_reindexes_it_only_for_new_chunking(client, store):
    files = client.vector_stores.files
    file = add(client, store, "a.txt", " ".join(f"Pump {n} needs oil." for n in range(50)))
    assert files.create(store.id, file_id=file.id) == file
    assert len(search(client, store, "oil")) == 1
    files.create_and_poll(file.id, vector_store_id=store.id, chunking_strategy=chunks_of(100))
    assert len(search(client, store, "oil")) == 4


@pytest.mark.parametrize(
    ("fields", "param"),
    [
        ({"chunking_strategy": chunks_of(99)}, "chunking_strategy.static.max_chunk_size_tokens"),
        ({"chunking_strategy": chunks_of(4097)}, "chunking_strategy.static.max_chunk_size_tokens"),
        ({"chunking_strategy": chunks_of(100, 51)}, "chunking_strategy.static"),
        ({"attributes": {"a": ["list"]}}, "attributes.a"),
        ({"attributes": {"a": "x" * 513}}, "attributes.a"),
        ({"attributes": {str(n): n for n in range(17)}}, "attributes"),
    ],
)
def test_a_value_out_of_bounds_is_refused_by_name(client, store, fields, param):
    with pytest.raises(openai.BadRequestError) as refusal:
        client.vector_stores.files.create(store.id, file_id="file-any", **fields)
    assert refusal.value.param == param


def test_a_batch_with_an_image_or_a_missing_file_adds_nothing(client, store):
    good, batches = upload(client, "a.txt", "words").id, client.vector_stores.file_batches
    with pytest.raises(openai.BadRequestError, match=r"extensions \[\.mp4\]"):
        batches.create(store.id, file_ids=[good, upload(client, "b.MP4", "pixels").id])
    with pytest.raises(openai.NotFoundError, match="file-missing"):
        batches.create(store.id, file_ids=[good, "file-missing"])
    assert client.vector_stores.retrieve(store.id).file_counts.total == 0


def test_a_batch_counts_and_lists_only_its_own_files(client, store):
    batches = client.vector_stores.file_batches
    shared, other = add(client, store, "a.txt", "one"), add(client, store, "b.txt", "two")
    files = [
        {"file_id": shared.id},
        {"file_id": upload(client, "c.txt", "three").id, "attributes": {"n": 3}},
    ]
    batch = batches.create(store.id, files=files)
    assert (batch.status, batch.file_counts.in_progress) == ("in_progress", 1)
    batch = batches.poll(batch.id, vector_store_id=store.id)
    assert (batch.status, batch.file_counts.completed) == ("completed", 2)
    listed = list(batches.list_files(batch.id, vector_store_id=store.id, limit=1))
    assert [file.attributes for file in listed] == [{"n": 3}, {}]
    assert other.id not in [file.id for file in listed]
    assert batches.cancel(batch.id, vector_store_id=store.id) == batch


def test_a_batch_of_unreadable_files_fails(client, store):
    file_ids = [upload(client, "a.txt", " \n").id]
    batch = client.vector_stores.file_batches.create_and_poll(store.id, file_ids=file_ids)
    assert batch.status == "failed"
    with pytest.raises(openai.BadRequestError, match="its status is failed"):
        client.vector_stores.files.content(file_ids[0], vector_store_id=store.id)


def test_files_can_be_removed_while_paging_through_them(client):
    store = new_store(client, {f"{n}.txt": "valve" for n in range(3)})
    for file in client.vector_stores.files.list(store.id, limit=1):
        assert client.vector_stores.files.delete(file.id, vector_store_id=store.id).deleted
        assert client.files.retrieve(file.id)
    assert client.vector_stores.retrieve(store.id).file_counts.total == 0
    assert search(client, store, "valve") == []


def test_deleting_a_file_removes_it_from_every_store_and_index(client, server):
    file = upload(client, "a.txt", "Oil the valve.")
    stores = [client.vector_stores.create(file_ids=[file.id]) for _ in range(2)]
    for store in stores:
        settled_file(client, store, file.id)
        assert names(search(client, store, "valve")) == ["a.txt"]
    client.files.delete(file.id)
    for store in stores:
        assert search(client, store, "valve") == []
        assert client.vector_stores.retrieve(store.id).usage_bytes == 0
        for table in INDEX_TABLES:
            rows = f"SELECT FROM {table} JOIN vector_stores v ON v.seq = store_seq WHERE v.id = $1"
            assert server.sql(rows, store.id) == []


def test_only_a_threads_inline_store_expires(client):
    file = upload(client, "a.txt", "words")
    inline = {"file_ids": [file.id], "chunking_strategy": chunks_of(200), "metadata": {"a": "1"}}
    resources = {"tool_resources": {"file_search": {"vector_stores": [inline]}}}
    for owner, days in (
        (new_assistant(client, **resources), None),
        (new_thread(client, **resources), 7),
    ):
        store = client.vector_stores.retrieve(owner.tool_resources.file_search.vector_store_ids[0])
        assert (store.expires_after and store.expires_after.days) == days
        assert store.metadata == {"a": "1"}
        assert settled_file(client, store, file.id).chunking_strategy.to_dict() == chunks_of(200)


def test_an_expired_store_lists_its_files_but_cannot_be_used(client, server):
    store = client.vector_stores.create(expires_after={"anchor": "last_active_at", "days": 1})
    file = add(client, store, "a.txt", "words")
    let_days_pass(server, store.id, 2)
    for use in (
        lambda: search(client, store, "words"),
        lambda: add(client, store, "b.txt", "more"),
        lambda: client.vector_stores.update(store.id, name="revived"),
    ):
        with pytest.raises(openai.BadRequestError, match="is expired"):
            use()
    assert client.vector_stores.retrieve(store.id).status == "expired"
    assert [listed.id for listed in client.vector_stores.files.list(store.id)] == [file.id]
