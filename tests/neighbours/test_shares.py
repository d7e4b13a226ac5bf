"""A project's share of connections, and of what a short request can bring in by naming it."""

import json
from base64 import b64encode
from contextlib import ExitStack
from datetime import UTC, datetime

import openai
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.support.locks import holding
from tests.support.model import Gate
from tests.support.operations import new_project_key
from tests.support.responses import respond, user
from tests.support.server import Server, wait_for
from threadwell.records.parts import text_part
from threadwell.records.rows import Message
from threadwell.resources.file_texts import TOO_MUCH
from threadwell.resources.folding import Folder

OPEN_REQUESTS = 8
BODY_BYTES = 200_000


@pytest.fixture(scope="module")
def small(server, model_server, tmp_path_factory):
    with Server(
        tmp_path_factory.mktemp("shares"),
        database_url=server.new_database(),
        model_base_url=model_server.url,
        model_context_window=128_000,
        project_open_requests=OPEN_REQUESTS,
        max_body_bytes=BODY_BYTES,
    ) as small:
        yield small


def open_socket(server):
    headers = {"authorization": f"Bearer {server.key}"}
    return connect(f"ws{server.url[4:]}/responses", additional_headers=headers, proxy=None)


def send(socket, text, **fields):
    request = {"type": "response.create", "model": "gpt-4o", "store": False, "input": text}
    socket.send(json.dumps(request | fields))


def prepared(socket, text, **fields):
    send(socket, text, generate=False, **fields)
    while (event := json.loads(socket.recv(60)))["type"] not in ("response.completed", "error"):
        pass
    return event


def test_streams_and_sockets_count_as_open_requests_of_their_own_project(small, model):
    other_key, gate = new_project_key(small, "other"), Gate()
    model.reply(gate)
    with small.client() as client, small.http() as http, small.http(other_key) as other:
        with respond(client, stream=True), ExitStack() as sockets:
            gate.wait_until_reached()
            for _ in range(OPEN_REQUESTS - 1):
                sockets.enter_context(open_socket(small))
            refusal = http.get("/assistants")
            assert refusal.status_code == 429
            assert refusal.json()["error"]["code"] == "too_many_open_requests"
            with pytest.raises(InvalidStatus, match="429"):
                open_socket(small)
            assert other.get("/assistants").is_success
        gate.wait_until_abandoned()
        wait_for(lambda: http.get("/assistants").is_success)
        assert all(http.get("/assistants").is_success for _ in range(2 * OPEN_REQUESTS))


def test_a_projects_sockets_share_what_they_remember(small):
    text = "word " * (BODY_BYTES // 6)  # Four fit.
    with ExitStack() as stack:
        first, *_, last = sockets = [stack.enter_context(open_socket(small)) for _ in range(5)]
        kept, *_, forgotten = (prepared(each, text)["response"]["id"] for each in sockets)
        assert "response" in prepared(first, "More", previous_response_id=kept)
        error = prepared(last, "More", previous_response_id=forgotten)["error"]
        assert error["code"] == "previous_response_not_found"
        first.close()

        def is_remembered():
            made = prepared(last, text)["response"]
            return "response" in prepared(last, "More", previous_response_id=made["id"])

        wait_for(is_remembered)


def test_a_projects_sockets_share_the_room_for_unanswered_frames(small, model):
    text, gates = "word " * (BODY_BYTES // 6), [Gate(), Gate()]
    with ExitStack() as stack:
        for gate in gates:
            model.reply(gate)
            socket = stack.enter_context(open_socket(small))
            send(socket, text)
            send(socket, text)
            socket.send("{")  # Its refusal shows that the frames before it were taken.
            while json.loads(socket.recv(60))["type"] != "error":
                pass
            gate.wait_until_reached()
        late = stack.enter_context(open_socket(small))
        assert "800,000 bytes of unanswered" in prepared(late, text)["error"]["message"]
        socket.close()
        wait_for(lambda: "response" in prepared(late, text))


def test_references_bring_no_more_than_a_body_could(small):
    with small.client() as client:
        items, conversation = client.conversations.items, client.conversations.create()
        text = "word " * (BODY_BYTES // 8)
        one, other = (
            {"type": "item_reference", "id": items.create(conversation.id, items=[new]).data[0].id}
            for new in (user(text), user(text))
        )
        assert client.conversations.create(items=[one])
        for references in ([one] * 1000, [one, other]):
            with pytest.raises(openai.BadRequestError, match="over 200,000 bytes"):
                client.conversations.create(items=references)

        data = b64encode(text[: BODY_BYTES // 2].encode()).decode()
        file = {"type": "input_file", "filename": "a.txt", "file_data": data}
        with pytest.raises(openai.BadRequestError, match="over 200,000 bytes"):
            client.conversations.create(items=[one, user([file])])


def test_each_mention_of_a_file_counts_against_the_room_for_files():
    part = {**text_part(""), "file": {"file_id": "file-a", "filename": ""}}
    fields = {"thread_id": "thread_a", "position": 1, "role": "user", "status": "completed"}
    message = Message(1, "msg_a", 1, datetime.now(UTC), content=[part] * 100, **fields)
    [folded] = Folder().fold([message], {"file-a": ("a.txt", "a" * 2**20)})
    assert sum(TOO_MUCH not in each["text"] for each in folded.content) == 40


def test_a_page_of_responses_ends_before_its_outputs_are_too_large(server, model, project_key):
    with server.client(api_key=project_key) as client, server.http(project_key) as http:
        first, second, third = (respond(client).id for _ in range(3))
        server.sql(
            """UPDATE messages SET content = json_build_array(json_build_object(
                   'kind', 'text', 'text', repeat('a', 9000000), 'annotations', '[]'::json
               )) WHERE run_id = ANY($1) AND role = 'assistant'""",
            [second, third],
        )

        def page(**query):
            found = http.get("/responses", params=query).json()
            return [each["id"] for each in found["data"]], found["has_more"]

        assert page() == ([third], True)
        assert page(after=third) == ([second, first], False)
        assert page(before=first) == ([second], True)


def test_a_project_has_four_exports_at_once(small):
    with small.http() as own, ExitStack() as unread:
        thread_id = own.post("/threads").json()["id"]
        path = f"/threads/{thread_id}/export"
        with holding(small, "LOCK steps"):
            for _ in range(4):
                assert unread.enter_context(own.stream("GET", path)).is_success
            assert "4 exports at once" in own.get(path).json()["error"]["message"]
        wait_for(lambda: own.get(path).is_success)
