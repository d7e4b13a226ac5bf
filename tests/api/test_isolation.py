"""One project's key opens nothing of another's. New routes and fields are tried by themselves."""

import re

import httpx2
import pytest

from tests.api.places import places_of, routes, typed_routes
from tests.support.model import Call
from tests.support.operations import new_project_key, upload
from tests.support.runs import (
    finish_run,
    messages_of,
    new_assistant,
    new_thread,
)
from tests.support.tenant import Tenant

OPEN_TO_ALL = {"/", "/console/{path:path}", "/healthz", "/readyz"}
# These take no id. Any other route in which `places_of` finds none fails the test.
WITHOUT_IDS = OPEN_TO_ALL | {
    "/metrics",
    "/v1/files",
    "/v1/uploads",
    "/v1/models",
    "/v1/models/{model:path}",
    "/v1/chat/completions",
    "/v1/completions",
    "/v1/embeddings",
    "/v1/console/markdown",
    "/v1/console/schema",
}
# A run outlives its assistant. A call id must only match a call that its run is waiting for.
NOT_404 = {"query assistant_id": 200, "body .tool_outputs.tool_call_id": 400}


@pytest.fixture(scope="module")
def places():
    return [place for route in typed_routes() for place in places_of(route)]


@pytest.fixture(scope="module")
def victim(server, model_server):
    model_server.reset()
    return Tenant(server, model_server)


def test_every_route_is_covered():
    assert {route.path for route in typed_routes() if not any(places_of(route))} == WITHOUT_IDS


def test_every_route_that_is_not_open_to_all_needs_a_key(server):
    with httpx2.Client(base_url=server.root_url) as http:
        answered = {
            route.path
            for route in routes()
            for method in getattr(route, "methods", ())
            if http.request(method, re.sub(r"{.*?}", "x", route.path)).status_code != 401
        }

    assert answered == OPEN_TO_ALL


def test_another_projects_id_is_unknown_wherever_it_appears(server, model, places, victim):
    intruder = Tenant(server, model)
    invented = {kind: known[:-4] + "0000" for kind, known in victim.ids.items()}
    reads = [place for place in places if place.method == "GET"]
    before = [victim.send(place).text for place in reads]

    wrong = []
    for place in places:
        reply, expected = intruder.send(place, victim.ids), intruder.send(place, invented).text
        for kind, known in victim.ids.items():
            expected = expected.replace(invented[kind], known)
        if (reply.status_code, reply.text) != (NOT_404.get(place.where, 404), expected):
            wrong.append(f"{place} gave {reply.status_code} {reply.text[:200]}")

    assert not wrong
    assert [victim.send(place).text for place in reads] == before


def test_the_same_requests_find_a_projects_own_objects_and_list_no_others(
    server, model, places, victim
):
    """Without this, a request that is malformed could pass for one that was kept out."""
    tenant = Tenant(server, model)
    deletes = {place.route.path: place for place in places if place.method == "DELETE"}
    replies = {str(place): tenant.send(place) for place in places if place.method == "GET"}
    for place in (place for place in places if place.method == "POST"):
        replies[str(place)] = reply = tenant.send(place)
        if reply.json().get("object") == "thread.run":
            tenant.client.beta.threads.runs.poll(reply.json()["id"], reply.json()["thread_id"])
    for path in ("/assistants", "/threads", "/files", "/vector_stores"):
        replies[path] = tenant.http.get(path)
    untouched = Tenant(server, model)
    for path in sorted(deletes, key=len, reverse=True):  # Children first.
        replies[str(deletes[path])] = untouched.send(deletes[path])

    assert not [name for name, reply in replies.items() if reply.status_code not in (200, 400)]
    everything = "".join(reply.text for reply in replies.values())
    assert not [known for known in victim.ids.values() if known in everything]


def test_projects_that_choose_the_same_ids_search_and_cite_only_their_own_files(server, model):
    clients = [server.client(api_key=new_project_key(server)) for _ in range(2)]
    files = []
    for number, client in enumerate(clients):
        files.append(upload(client, f"The code of the safe is 77{number}.".encode()))
        store = client.vector_stores.create(extra_body={"id": "vs_same"})
        client.vector_stores.files.create_and_poll(files[-1].id, vector_store_id=store.id)
    resources = {"file_search": {"vector_store_ids": ["vs_same"]}}
    ours = clients[0]
    assistant = new_assistant(ours, tools=[{"type": "file_search"}], tool_resources=resources)
    model.reply(Call("file_search", {"queries": ["code of the safe"]}))
    model.reply(f"It is 770【1:0†notes.txt】【1:1†notes.txt】[it](sandbox:/mnt/data/{files[1].id})")

    [answer] = messages_of(ours, finish_run(ours, assistant))

    found = model.last_messages[-1]["content"]
    assert ("is 770" in found, "is 771" in found) == (True, False)
    cited = answer.content[0].text.annotations
    assert [each.file_citation.file_id for each in cited] == [files[0].id]


def test_an_idempotency_key_replays_nothing_of_another_project(server):
    clients = [server.client(api_key=new_project_key(server)) for _ in range(2)]

    threads = [new_thread(client, extra_headers={"Idempotency-Key": "1"}) for client in clients]

    assert threads[0].id != threads[1].id
