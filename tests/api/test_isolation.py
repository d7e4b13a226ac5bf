"""A key opens only what its kind may, in its own project. New routes are tried by themselves."""

import itertools
import json
import re
import secrets
import time

import httpx2
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.api.places import places_of, project_routes, routes, with_ids
from tests.support.model import Call
from tests.support.operations import new_key, new_project_key, organization, upload
from tests.support.runs import (
    finish_run,
    messages_of,
    new_assistant,
    new_thread,
)
from tests.support.tenant import Tenant
from threadwell.api.assistants.v1 import writes as v1_writes

OPEN_TO_ALL = {"/", "/console/{path:path}", "/healthz", "/readyz"}
# These take no id. Any other route in which `places_of` finds none fails the test.
WITHOUT_IDS = OPEN_TO_ALL | {
    "/metrics",
    "/v1/key",
    "/v1/files",
    "/v1/uploads",
    "/v1/webhook_endpoints",
    "/v1/webhook_event_types",
    "/v1/models",
    "/v1/models/{model:path}",
    "/v1/chat/completions",
    "/v1/completions",
    "/v1/embeddings",
    "/v1/console/filenames",  # It leaves out what it does not find, as tests/api/console shows.
    "/v1/console/markdown",
    "/v1/console/schema",
    "/v1/console/services",
}
# A run outlives its assistant. A call id must only match a call that its run is waiting for.
NOT_404 = {
    "query assistant_id": 200,
    "body .tool_outputs.tool_call_id": 400,
    "body previous_response_id": 400,
}
USELESS_KEYS = {
    *("none", "unknown", "archived"),
    *("revoked", "revoked admin", "expired", "expired admin"),
}
POSTS_THAT_ONLY_READ = {
    ("POST", "/v1/vector_stores/{vector_store_id}/search"),
    ("POST", "/v1/responses/input_tokens"),
    ("POST", "/v1/console/markdown"),
    ("POST", "/v1/console/schema"),
}


@pytest.fixture(scope="module")
def places():
    return [place for route in project_routes() for place in places_of(route)]


@pytest.fixture(scope="module")
def victim(server, model_server):
    model_server.reset()
    return Tenant(server, model_server)


@pytest.fixture(scope="module")
def intruder(server, model_server):
    model_server.reset()
    return Tenant(server, model_server)


def test_every_route_is_covered():
    assert {route.path for route in project_routes() if not any(places_of(route))} == WITHOUT_IDS


def is_meant_for(kind, method, path):
    """The rule as the manual states it, apart from what the routes declare."""
    if path in OPEN_TO_ALL:
        return True
    if kind in USELESS_KEYS:
        return False
    if "read-only" in kind and method != "GET" and (method, path) not in POSTS_THAT_ONLY_READ:
        return False
    if path == "/v1/key" or path.startswith("/v1/webhook_"):
        return True
    return ("admin" in kind) == (path.startswith("/v1/organization/") or path == "/metrics")


@pytest.fixture(scope="module")
def keys(server):
    """One of each kind."""
    admin = organization(server)
    project, archived = (admin.projects.create(name=secrets.token_hex(6)) for _ in range(2))
    keys = {
        "none": "",
        "unknown": "sk-unknown",
        "archived": new_key(server, archived.name),
        "admin": new_key(server),
        "read-only admin": new_key(server, read_only=True),
        "project": new_key(server, project.name),
        "read-only": new_key(server, project.name, read_only=True),
    }
    admin.projects.archive(archived.id)
    for ending in ("revoked", "expired"):
        for kind, owner in ((ending, project.name), (f"{ending} admin", None)):
            keys[kind] = new_key(server, owner)
            column = "revoked_at" if ending == "revoked" else "expires_at"
            update = f"UPDATE api_keys SET {column} = now() WHERE sha256 = sha256($1)"
            server.sql(update, keys[kind].encode())
    # Naming a project must give no key more than its kind has.
    return {
        kind: {"api-key": key, "openai-project": project.id} if key else {}
        for kind, key in keys.items()
    }


def test_each_kind_of_key_opens_the_routes_that_are_meant_for_it_and_no_other(server, model, keys):
    def status_of(route, method, headers):
        path = re.sub(r"{.*?}", "x", route.path)
        if method != "SOCKET":
            is_v1 = any(route is each for each in v1_writes.router.routes)
            beta = {"OpenAI-Beta": "assistants=v1"} if is_v1 else {}
            return http.request(method, path, headers=headers | beta).status_code
        try:
            with connect(f"ws{server.root_url[4:]}{path}", additional_headers=headers, proxy=None):
                return 101
        except InvalidStatus as refusal:
            return refusal.response.status_code

    wrong = []
    with httpx2.Client(base_url=server.root_url) as http:
        for route, (kind, headers) in itertools.product(routes(), keys.items()):
            for method in getattr(route, "methods", ["SOCKET"]):
                status = status_of(route, method, headers)
                if is_meant_for(kind, method, route.path):
                    is_right = status not in (401, 403, 500)
                else:
                    is_right = status == (
                        401 if kind in USELESS_KEYS or route.path == "/metrics" else 403
                    )
                if not is_right:
                    wrong.append(f"{method} {route.path} gave {status} to the key '{kind}'")

    assert not wrong, "\n".join(wrong)


def test_an_admin_key_is_shown_nothing_that_a_project_holds(server, victim):
    project_id = victim.http.get("/key").json()["project"]["id"]
    query = {"start_time": int(time.time()) - 3600, "group_by[]": ["project_id", "api_key_id"]}
    with server.http(new_key(server)) as http:
        replies = [
            http.get(
                server.root_url
                + re.sub(r"{.*?}", "x", route.path.replace("{project_id}", project_id)),
                params=query,
                headers={"openai-project": project_id},
            )
            for route in routes()
            if "GET" in getattr(route, "methods", ())
        ]

    everything = "".join(reply.text for reply in replies)
    assert project_id in everything
    assert [kind for kind, known in victim.ids.items() if known in everything] == [
        "webhook_endpoint_id"  # It is a setting.
    ]


def test_a_read_only_key_reads_what_its_project_does(server, places, victim):
    name = victim.http.get("/key").json()["project"]["name"]
    reads = [place for place in places if place.method == "GET"]

    with server.http(new_key(server, name, read_only=True)) as http:
        seen = [place.send(http, victim.ids, victim.ids).text for place in reads]

    assert seen == [victim.send(place).text for place in reads]


def test_another_projects_id_is_unknown_over_a_websocket(server, model, places, victim, intruder):
    asked = [
        place for place in places if (place.method, place.route.path) == ("POST", "/v1/responses")
    ]
    headers = {"api-key": intruder.key}
    with connect(f"ws{server.url[4:]}/responses", additional_headers=headers, proxy=None) as socket:
        for place in asked:
            body = with_ids(place.body, intruder.ids, victim.ids)
            socket.send(json.dumps({"type": "response.create", **body}))
            refusal = json.loads(socket.recv(60))["error"]["message"]
            assert refusal == intruder.send(place, victim.ids).json()["error"]["message"]
    assert asked


def test_another_projects_id_is_unknown_wherever_it_appears(model, places, victim, intruder):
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

    assert not wrong, "\n".join(wrong)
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
    for path in (
        "/assistants",
        "/threads",
        "/files",
        "/vector_stores",
        "/responses",
        "/containers",
    ):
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
