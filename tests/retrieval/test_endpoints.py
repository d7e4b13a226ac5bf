"""With an /embeddings and a /rerank endpoint, which also let a test hold a file in progress."""

from collections import Counter

import pytest

from tests.support.operations import new_project_key, used
from tests.support.runs import finish_run, settled, start_run, wait_for_status
from tests.support.server import Server, wait_for
from tests.support.stores import (
    add,
    ask,
    chunks_of,
    names,
    new_store,
    results_of,
    search,
    searching,
    settled_file,
    thread_with,
    upload,
)

PARTS = {"valve.txt": "Oil the valve.", "hose.txt": "Coil the hose."}


@pytest.fixture(scope="module")
def own_server(tmp_path_factory, server, model_server, endpoints_server):
    with Server(
        tmp_path_factory.mktemp("endpoints"),
        database_url=server.new_database(),
        model_base_url=model_server.url,
        embedding_base_url=endpoints_server.url,
        embedding_model="scripted",
        embedding_price=2,
        embedding_api_key="sk-secret",
        embedding_query_prefix="query: ",
        embedding_document_prefix="passage: ",
        rerank_base_url=endpoints_server.url,
    ) as own_server:
        yield own_server
        endpoints_server.reset()


@pytest.fixture
def client(own_server, endpoints, model):
    with own_server.client() as client:
        yield client


def test_the_endpoint_embeds_documents_and_queries(client, endpoints):
    store = new_store(client, PARTS)
    assert [search(client, store, word)[0].filename for word in ("zork", "blip")] == list(PARTS)
    sent = [
        (key, body["model"], body["input"]) for key, body in endpoints.requests if "input" in body
    ]
    assert ("Bearer sk-secret", "scripted", ["passage: Oil the valve."]) in sent
    assert ("Bearer sk-secret", "scripted", ["query: zork"]) in sent


def test_what_the_endpoint_embeds_is_counted_and_priced(own_server, endpoints, model):
    key = new_project_key(own_server, "payer")
    client = own_server.client(api_key=key)
    store = new_store(client, {"valve.txt": "Oil the valve."})
    search(client, store, "the hose")
    model.reply(ask("a red hose"))
    finish_run(client, searching(client, store))
    client.embeddings.create(model="scripted", input="Oil")

    mine = {"project_ids": client.get("/key", cast_to=object)["project"]["id"]}
    tokens = Counter()
    for each in used(own_server, "usage/embeddings", group_by=["api_key_id", "model"], **mine):
        tokens[each["api_key_id"], each["model"]] += each["input_tokens"]
    assert tokens == {(None, "scripted"): 4, ("payer", "scripted"): 2 + 3 + 1}
    costs = [each["amount"]["value"] for each in used(own_server, "costs", **mine)]
    assert sum(costs) == pytest.approx(10 * 2e-6)


def test_a_file_fails_while_embeddings_are_down_and_can_be_added_again(client, endpoints):
    store = client.vector_stores.create()
    endpoints.refusals.append(401)
    file = add(client, store, "a.txt", "Oil the valve.")
    assert (file.status, file.last_error.code) == ("failed", "server_error")
    assert file.last_error.message == "The embeddings endpoint answered with status 401."

    endpoints.refusals.append(503)  # This one is retried.
    file = client.vector_stores.files.create_and_poll(file.id, vector_store_id=store.id)
    assert (file.status, file.last_error) == ("completed", None)


def test_search_goes_on_by_keyword_while_embeddings_are_down(client, endpoints):
    store = new_store(client, PARTS)
    endpoints.refusals.append(401)
    assert names(search(client, store, "hose")) == ["hose.txt"]


def test_vectors_of_another_length_are_never_compared(client, endpoints):
    store = new_store(client, PARTS)
    endpoints.dimensions = 8
    add(client, store, "new.txt", "A newer valve.")
    assert names(search(client, store, "zork")) == ["new.txt"]
    assert sorted(names(search(client, store, "valve"))) == ["new.txt", "valve.txt"]


def test_a_chunk_too_long_for_the_model_is_embedded_in_pieces(client, endpoints):
    endpoints.longest_text = 1000
    store = new_store(client, {"long.txt": "Some words. " * 200 + "Oil the valve.", "b.txt": "Hi."})
    assert names(search(client, store, "zork")) == ["long.txt", "b.txt"]


def test_a_half_indexed_file_is_not_searchable_and_can_be_cancelled(client, endpoints):
    store, batches = new_store(client, PARTS), client.vector_stores.file_batches
    file = upload(client, "late.txt", "A gasket here. " * 1000 + "It ends slowly.")
    batch = batches.create(store.id, file_ids=[file.id], chunking_strategy=chunks_of(100))
    endpoints.wait_until_holding()
    assert "late.txt" not in names(search(client, store, "gasket"))

    batch = batches.cancel(batch.id, vector_store_id=store.id)
    assert (batch.status, batch.file_counts.cancelled) == ("cancelled", 1)
    endpoints.released.set()
    add(client, store, "after.txt", "It came slowly.")
    assert settled_file(client, store, file.id).status == "cancelled"
    assert "late.txt" not in names(search(client, store, "gasket"))


def test_a_run_waits_for_the_threads_files(client, endpoints, model):
    thread = thread_with(client, upload(client, "late.txt", "Turn the valve slowly."))
    run = start_run(client, searching(client), thread)
    endpoints.wait_until_holding()
    wait_for_status(client, run, "in_progress")
    assert finish_run(client, searching(client)).status == "completed"  # Time passes.
    model.reply(ask("valve"))
    endpoints.released.set()
    assert [hit.file_name for hit in results_of(client, settled(client, run))] == ["late.txt"]


def test_a_run_does_not_wait_for_the_assistants_files(client, endpoints):
    store = client.vector_stores.create(file_ids=[upload(client, "a.txt", "slowly").id])
    assert finish_run(client, searching(client, store)).status == "completed"
    assert client.vector_stores.retrieve(store.id).status == "in_progress"


@pytest.mark.parametrize(("age_seconds", "found"), [(-60, ["late.txt"]), (60, [])])
def test_a_search_waits_for_the_files_of_a_new_store_only(
    own_server, client, endpoints, model, age_seconds, found
):
    store = client.vector_stores.create(file_ids=[upload(client, "late.txt", "slowly").id])
    own_server.sql(  # A negative age keeps it new, however slow the test is.
        "UPDATE vector_stores SET created_at = now() - make_interval(secs => $2) WHERE id = $1",
        store.id,
        age_seconds,
    )
    model.reply(ask("valve"))
    run = start_run(client, searching(client, store))
    wait_for(lambda: model.requests)
    if found:
        assert finish_run(client, searching(client)).status == "completed"  # Time passes.
        endpoints.released.set()
    assert [hit.file_name for hit in results_of(client, settled(client, run))] == found


def test_the_reranker_reorders_unless_it_fails_or_is_switched_off(client, endpoints):
    store = new_store(client, PARTS)
    assert names(search(client, store, "valve")) == ["valve.txt", "hose.txt"]

    endpoints.rerank = lambda texts: [0.9 if "hose" in text else 0.2 for text in texts]
    [best] = search(client, store, "valve", max_num_results=1)
    assert (best.filename, best.score) == ("hose.txt", 0.9)
    unranked = search(client, store, "valve", ranking_options={"ranker": "none"})
    assert names(unranked) == ["valve.txt", "hose.txt"]

    endpoints.rerank = lambda texts: [0 if "hose" in text else -7 for text in texts]  # Logits.
    scores = [hit.score for hit in search(client, store, "valve")]
    assert scores == pytest.approx([0.5, 0.001], abs=0.001)
