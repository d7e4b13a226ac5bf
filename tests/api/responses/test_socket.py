import json

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from tests.support.model import Call, Gate
from tests.support.responses import WEATHER, said, user

ENDS = ("response.completed", "response.failed", "error")


def open_socket(server, key=None):
    headers = {"authorization": f"Bearer {key or server.key}"}
    return connect(f"ws{server.url[4:]}/responses", additional_headers=headers, proxy=None)


def send(socket, **fields):
    socket.send(json.dumps({"type": "response.create", "model": "gpt-4o", "store": False} | fields))


def ending(socket):
    while (event := json.loads(socket.recv(60)))["type"] not in ENDS:
        pass
    return event


def turn(socket, **fields):
    send(socket, **fields)
    return ending(socket)


def test_the_sdk_makes_responses_over_it(client, model):
    model.reply("Hi.")
    with client.responses.connect() as connection:
        connection.response.create(model="gpt-4o", input="?")
        last = next(event for event in connection if event.type in ENDS)
    assert client.responses.retrieve(last.response.id).output_text == "Hi."


def test_an_unstored_chain_lives_on_its_socket_alone(server, model):
    model.reply(Call("get_weather", {"city": "Oslo"}))
    with open_socket(server) as socket, open_socket(server) as other:
        rule = [{"role": "developer", "content": "Rule."}]
        warm = turn(socket, generate=False, input=rule)["response"]
        assert (warm["status"], warm["output"], model.requests) == ("completed", [], [])
        first = turn(socket, input=[user("?")], tools=[WEATHER], previous_response_id=warm["id"])[
            "response"
        ]
        output = {
            "type": "function_call_output",
            "call_id": first["output"][0]["call_id"],
            "output": "Snow",
        }
        assert (
            turn(socket, input=[output], previous_response_id=first["id"])["type"]
            == "response.completed"
        )
        assert [role for role, _ in said(model)] == ["system", "user", "assistant", "tool"]

        assert turn(socket, input="?", previous_response_id=first["id"])["status"] == 400
        for each in socket, other:  # The failure made the first forget it.
            error = turn(each, input=[output], previous_response_id=first["id"])["error"]
            assert error["code"] == "previous_response_not_found"


def test_lanes_run_side_by_side_and_each_in_order(server, model):
    gate = Gate()
    model.respond = lambda request: [*([gate] if "1" in str(request["messages"]) else []), "Done."]
    with open_socket(server) as socket:
        for lane, text in ("a", "1"), ("a", "2"), ("b", "3"):
            send(socket, stream_id=lane, input=text, metadata={"text": text})
        first = ending(socket)
        gate.open()
        ends = [first, ending(socket), ending(socket)]
    assert [(end["stream_id"], end["response"]["metadata"]["text"]) for end in ends] == [
        ("b", "3"),
        ("a", "1"),
        ("a", "2"),
    ]


@pytest.mark.parametrize("frame", ["{", "[1]", '{"type": "response.steer"}', "[" * 100 + "]" * 100])
def test_a_bad_frame_is_an_error_and_the_socket_goes_on(server, model, frame):
    with open_socket(server) as socket:
        socket.send(frame)
        assert ending(socket)["status"] == 400
        assert turn(socket, input="?")["type"] == "response.completed"


def test_a_frame_is_no_larger_than_a_body(server):
    with open_socket(server) as socket, pytest.raises(ConnectionClosed):
        turn(socket, input="x" * 2**26)


def test_it_needs_a_key_at_every_turn(server, project_key, project_name):
    with pytest.raises(InvalidStatus, match="401"):
        open_socket(server, "sk-wrong")
    with open_socket(server, project_key) as socket:
        server.sql(
            """UPDATE api_keys SET revoked_at = now() FROM projects
               WHERE projects.id = project_id AND projects.name = $1""",
            project_name,
        )
        assert turn(socket, input="?")["status"] == 401
