"""Another project's id is as unknown as an invented one, in a path or a body."""

import json

import pytest

from tests.api.places import RESPONSES_ROUTES
from tests.support.operations import new_project_key, upload
from tests.support.responses import respond, user
from tests.support.runs import new_assistant

HOLDING = [
    {"type": "item_reference", "id": "{item_id}"},
    user([{"type": "input_file", "file_id": "{file_id}"}]),
    user([{"type": "input_image", "file_id": "{image_id}"}]),
]
ASKING = [
    *({"input": [item]} for item in HOLDING),
    {"previous_response_id": "{response_id}"},
    {"conversation": "{conversation_id}"},
    {"prompt": {"id": "{assistant_id}"}},
    {"tools": [{"type": "file_search", "vector_store_ids": ["{store_id}"]}]},
]
# Compacting and counting run no code, and so open no container.
CODING = [
    {"tools": [{"type": "code_interpreter", "container": "{container_id}"}]},
    {
        "tools": [
            {"type": "code_interpreter", "container": {"type": "auto", "file_ids": ["{file_id}"]}}
        ]
    },
]
IN_BODIES = [
    *(
        (f"/v1/responses{end}", {"model": "gpt-4o", "input": "Hello"} | fields)
        for end in ("", "/compact", "/input_tokens")
        for fields in ASKING
    ),
    *(("/v1/responses", {"model": "gpt-4o", "input": "Hello"} | fields) for fields in CODING),
    *(("/v1/conversations", {"items": [item]}) for item in HOLDING),
    ("/v1/containers", {"name": "Mine", "file_ids": ["{file_id}"]}),
]
VALID = {"items": [user("Hello")], "metadata": {}, "file_id": "{file_id}"}
IN_PATHS = [
    (method, route.path)
    for route in RESPONSES_ROUTES
    for method in getattr(route, "methods", ())
    if "{" in route.path
]


class Project:
    def __init__(self, server):
        key = new_project_key(server)
        self.http, client = server.http(key), server.client(api_key=key)
        file, conversation = upload(client), client.conversations.create(items=[user("Hello")])
        image = client.files.create(file=("a.png", b"\x89PNG\r\n\x1a\n"), purpose="vision")
        self.ids = {
            "file_id": file.id,
            "image_id": image.id,
            "store_id": client.vector_stores.create().id,
            "assistant_id": new_assistant(client).id,
            "response_id": respond(client).id,
            "conversation_id": conversation.id,
            "item_id": client.conversations.items.list(conversation.id).data[0].id,
            "container_id": client.containers.create(name="Mine", file_ids=[file.id]).id,
        }

    def send(self, method, path, body, ids):
        text = json.dumps(body)
        for kind, known in ids.items():
            text = text.replace(f"{{{kind}}}", known)
        sent = json.loads(text) if method == "POST" else None
        return self.http.request(method, path.removeprefix("/v1").format(**ids), json=sent)


@pytest.fixture
def requests():
    in_paths = [(method, path, VALID) for method, path in IN_PATHS]
    in_paths.sort(key=lambda each: (each[0] == "DELETE", -len(each[1])))  # Children go first.
    return [*(("POST", path, body) for path, body in IN_BODIES), *in_paths]


def test_another_projects_id_is_unknown_and_its_own_is_not(server, model, requests):
    victim, intruder = Project(server), Project(server)
    invented = {kind: known[:-4] + "0000" for kind, known in victim.ids.items()}
    wrong = []
    for request in requests:
        reply, expected = (
            intruder.send(*request, victim.ids),
            intruder.send(*request, invented).text,
        )
        for kind, known in victim.ids.items():
            expected = expected.replace(invented[kind], known)
        if reply.status_code not in (400, 404) or reply.text != expected:
            wrong.append(f"{request} gave {reply.status_code} {reply.text[:200]}")
    for path in ("/responses", "/containers"):
        assert not [known for known in victim.ids.values() if known in intruder.http.get(path).text]

    for request in requests:
        reply = victim.send(*request, victim.ids)
        if reply.status_code != (400 if request[1].endswith("/cancel") else 200):
            wrong.append(f"Its own {request} gave {reply.status_code} {reply.text[:200]}")
    assert not wrong, "\n".join(wrong)
