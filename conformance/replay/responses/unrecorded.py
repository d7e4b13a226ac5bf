"""Streams of which there is no recording. They can still be held to the schemas."""

import json

from websockets.sync.client import connect

from tests.support.model import Drop, Gate

_QUESTION = {"model": "gpt-4o", "input": "What do otters do?"}


def streams(session, model):
    model.respond = lambda request: ["Half an ans", Drop()]
    yield "a stream that fails", session.send("POST", "/responses", _QUESTION | {"stream": True})

    model.reply("Once", gate := Gate())
    path = f"/responses/{session.ask('POST', '/responses', _QUESTION | {'background': True})['id']}"
    gate.wait_until_reached()
    session.ask("POST", f"{path}/cancel")
    yield "a stream that is cancelled", session.send("GET", f"{path}?stream=true")


def socket_events(server, model):
    """Of a turn, and then of a refusal."""
    model.reply("They hold hands.")
    url, headers = server.url.replace("http", "ws", 1), {"authorization": f"Bearer {server.key}"}
    with connect(f"{url}/responses", additional_headers=headers, proxy=None) as socket:
        for more in {}, {"previous_response_id": "resp_unknown"}:
            socket.send(json.dumps({"type": "response.create", **_QUESTION, **more}))
        while (event := json.loads(socket.recv(60)))["type"] != "error":
            yield event
        yield event
