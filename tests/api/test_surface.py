import asyncio
import re
from types import SimpleNamespace

import httpx2
import pytest
from structlog.testing import capture_logs

from tests.support.runs import new_thread
from threadwell.api.application import build_application
from threadwell.settings import Settings

ORIGIN = "https://app.example.com"
PREFLIGHT = {
    "origin": ORIGIN,
    "access-control-request-method": "POST",
    "access-control-request-headers": "authorization,openai-beta,x-stainless-lang",
}


def ask_a_broken_server(method, headers):
    """It allows ORIGIN, and has none of its parts, so any route crashes."""
    application = build_application(
        SimpleNamespace(settings=Settings.model_construct(cors_origins=[ORIGIN])),
        executor=None,
    )

    async def ask():
        async with httpx2.AsyncClient(transport=httpx2.ASGITransport(application)) as http:
            return await http.request(method, "http://127.0.0.1/v1/threads", headers=headers)

    with capture_logs():  # Or the crash is rendered at length, for a terminal.
        return asyncio.run(ask())


def test_threads_are_listed_newest_first(client, v1, v2):
    made = [new_thread(client).id for _ in range(3)]
    page = v2.get("/threads", limit=2)
    assert ([thread["id"] for thread in page["data"]], page["has_more"]) == (made[:0:-1], True)
    [oldest] = v1.get("/threads", after=made[1], limit=1)["data"]
    assert oldest.items() > v1.get(f"/threads/{made[0]}").items()


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/assistants", {"id": "asst_WrittenIntoTheProgram", "model": "gpt-4o"}),
        ("/vector_stores", {"id": "vs_WrittenIntoTheProgram"}),
    ],
)
def test_a_caller_may_name_an_id_that_is_free(v2, path, body):
    assert v2.post(path, **body)["id"] == v2.get(f"{path}/{body['id']}")["id"] == body["id"]
    assert v2.post(path, 400, **body)["error"]["code"] == "duplicate_id"
    assert v2.post(path, 400, **body | {"id": "thread_a/b"})["error"]["param"] == "id"
    v2.delete(f"{path}/{body['id']}")
    assert v2.post(path, **body)["id"] == body["id"]


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_null_is_taken_for_each_optional_field(request, server, http, version):
    api, document = request.getfixturevalue(version), http.get(f"{server.root_url}/openapi.json")
    schemas = document.json()["components"]["schemas"]

    def post(path, schema, **given):
        return api.post(path, **dict.fromkeys(schemas[schema]["properties"]) | given)["id"]

    files = {"file_ids": None} if version == "v1" else {}
    assistant = post("/assistants", "CreateAssistant", model="gpt-4o", **files)
    post(f"/assistants/{assistant}", "ModifyAssistant", **files)
    thread = f"/threads/{post('/threads', 'CreateThread')}"
    post(thread, "ModifyThread")
    message = post(f"{thread}/messages", "CreateMessage", role="user", content="Hi", **files)
    post(f"{thread}/messages/{message}", "ModifyMetadata")
    post(f"{thread}/runs", "CreateRun", assistant_id=assistant)
    post("/threads/runs", "CreateThreadAndRun", assistant_id=assistant, instructions="Greet.")
    post(f"/vector_stores/{post('/vector_stores', 'CreateVectorStore')}", "ModifyVectorStore")
    assert api.get(f"/assistants/{assistant}")["model"] == "gpt-4o"


def test_each_kind_of_reply_has_a_request_id_of_its_own(server, http, v2, upload):
    run = {"assistant_id": v2.assistant()["id"], "stream": True}
    replies = [
        http.get("/assistants"),
        http.post(f"/threads/{v2.thread()['id']}/runs", json=run),
        http.get(f"/files/{upload()}/content"),
        http.get(f"{server.root_url}/healthz"),
        http.post("/assistants", content=b"{"),
        http.get("/assistants", headers={"authorization": "Bearer wrong"}),
        http.get("/nothing"),
        http.put("/assistants"),
    ]
    assert [reply.status_code for reply in replies] == [200] * 4 + [400, 401, 404, 405]
    ids = {reply.headers["x-request-id"] for reply in replies}
    assert len(ids) == len(replies)
    assert all(re.fullmatch("req_[0-9a-f]{32}", each) for each in ids)


def test_cors_is_off_by_default(http):
    assert "access-control-allow-origin" not in http.options("/threads", headers=PREFLIGHT).headers
    assert "access-control-allow-origin" not in http.get("/threads", headers=PREFLIGHT).headers


@pytest.mark.parametrize(("origin", "status"), [(ORIGIN, 200), ("https://other.example.com", 400)])
def test_a_preflight_needs_no_key_and_has_a_request_id(origin, status):
    reply = ask_a_broken_server("OPTIONS", PREFLIGHT | {"origin": origin})
    assert reply.status_code == status
    assert reply.headers.get("access-control-allow-origin") == (ORIGIN if status == 200 else None)
    assert "openai-beta" in reply.headers["access-control-allow-headers"]
    assert reply.headers["x-request-id"]


def test_a_crash_names_its_request_id_and_a_browser_may_read_it():
    reply = ask_a_broken_server("GET", {"origin": ORIGIN, "authorization": "Bearer any"})
    assert (reply.status_code, reply.json()["error"]["type"]) == (500, "server_error")
    assert reply.headers["x-request-id"] in reply.json()["error"]["message"]
    assert reply.headers["access-control-allow-origin"] == ORIGIN
