import json
import re

import pytest
from jsonschema import Draft202012Validator

from tests.support.description import Description
from tests.support.model import Call, Finish, Refuse
from tests.support.runs import WEATHER
from tests.support.wire import Wire, events_of


@pytest.fixture(scope="module")
def document(server, shared_http):
    return shared_http.get(f"{server.root_url}/openapi.json").json()


@pytest.fixture
def checked(server, document, model):
    """A caller whose every reply must be as described."""
    description = Description(document)

    def check(reply):
        reply.read()
        kind, values = reply.headers["content-type"], []
        if kind == "application/json":
            values = [reply.json()]
        elif kind.startswith("text/event-stream"):
            values = [{"event": name, "data": data} for name, data in events_of(reply.text)]
        request = reply.request.method, reply.request.url.path
        assert description.faults(*request, reply.status_code, kind, values) == [], request

    with server.http() as http:
        http.event_hooks["response"] = [check]
        yield Wire(http, {})


def operations(document):
    return [(path, each) for path, item in document["paths"].items() for each in item.values()]


def test_each_route_is_described_with_its_key_and_its_own_errors(document):
    assert document["components"]["securitySchemes"].keys() == {"bearer", "api-key"}
    names = [operation["operationId"] for _, operation in operations(document)]
    assert len(set(names)) == len(names)
    for path, operation in operations(document):
        assert "422" not in operation["responses"], path
        assert ("security" in operation) == (path not in ("/healthz", "/readyz")), path
        contents = operation["responses"]["200"]["content"].values()
        assert all(content["schema"] for content in contents), path


def test_each_schema_is_valid_and_each_reference_leads_somewhere(document):
    schemas = document["components"]["schemas"]
    Draft202012Validator.check_schema({"$defs": schemas})
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document))) <= set(schemas)


def test_each_optional_field_of_a_request_takes_null(document):
    schemas = document["components"]["schemas"]
    requests = {name: s for name, s in schemas.items() if s.get("additionalProperties") is False}
    assert {"CreateRun", "CreateUpload", "CreateVectorStore", "RankingOptions"} <= set(requests)
    for name, schema in requests.items():
        for field in schema["properties"].keys() - schema.get("required", []):
            described = schema["properties"][field] | {"components": document["components"]}
            assert Draft202012Validator(described).is_valid(None), (name, field)


def test_a_reply_with_a_field_too_few_or_too_many_is_a_fault(document, v2):
    def faults(thread):
        return Description(document).faults(
            "POST", "/v1/threads", 200, "application/json", [thread]
        )

    thread = v2.thread()
    assert faults(thread) == []
    assert faults(thread | {"colour": "red"})
    assert faults({name: value for name, value in thread.items() if name != "metadata"})


def test_files_uploads_and_stores_are_as_described(checked):
    form = {"data": {"purpose": "assistants"}, "files": {"file": ("a.txt", b"Owls hunt mice.")}}
    file = checked.send("POST", "/files", **form).json()
    checked.send("GET", f"/files/{file['id']}/content")
    upload = checked.post("/uploads", filename="b", purpose="vision", bytes=1, mime_type="a/b")
    part = checked.send("POST", f"/uploads/{upload['id']}/parts", files={"data": b"b"}).json()
    checked.post(f"/uploads/{upload['id']}/complete", part_ids=[part["id"]])

    expiry = {"anchor": "last_active_at", "days": 1}
    store = f"/vector_stores/{checked.post('/vector_stores', expires_after=expiry)['id']}"
    batch = checked.post(f"{store}/file_batches", file_ids=[file["id"]], attributes={"year": 1})
    checked.headers["x-stainless-poll-helper"] = "true"
    checked.get(f"{store}/file_batches/{batch['id']}")
    checked.post(f"{store}/search", query="owls")
    for path in ("/files", "/vector_stores", f"{store}/files", "/models"):
        checked.get(path)
    checked.delete(f"/files/{file['id']}")
    checked.get(f"/files/{file['id']}", 404)


def test_a_conversation_and_its_streams_are_as_described(checked, model, upload):
    def cite(request):
        return ["Behind the door", re.search("【.*?】", request["messages"][-2]["content"])[0]]

    reply_format = {"type": "json_schema", "json_schema": {"name": "any", "schema": {}}}
    assistant = checked.assistant("code_interpreter", "file_search", WEATHER)
    checked.assistant(response_format=reply_format)
    attachment = {"file_id": upload(), "tools": [{"type": "file_search"}]}
    thread = {"messages": [{"role": "user", "content": "Key?", "attachments": [attachment]}]}
    model.reply(Call("file_search", {"queries": ["key"]}), Call("get_weather", {"city": "Oslo"}))
    model.respond = cite
    run = checked.stream("/threads/runs", assistant_id=assistant["id"], thread=thread)[-1][1]
    thread_path = f"/threads/{run['thread_id']}"
    run_path = f"{thread_path}/runs/{run['id']}"
    [call] = run["required_action"]["submit_tool_outputs"]["tool_calls"]
    outputs = [{"tool_call_id": call["id"], "output": "Snow"}]
    checked.stream(f"{run_path}/submit_tool_outputs", tool_outputs=outputs)
    [answer, _] = checked.get(f"{thread_path}/messages")["data"]
    assert answer["content"][0]["text"]["annotations"]

    for ending in (["Cut", Finish("length")], [Refuse(400, {"error": {"message": "No."}})]):
        model.reply(*ending)
        checked.stream(f"{thread_path}/runs", assistant_id=assistant["id"], tool_choice="none")
    image = {"type": "image_url", "image_url": {"url": "https://example.com/a.png"}}
    checked.post(f"{thread_path}/messages", role="user", content=[image])
    include = {"include[]": "step_details.tool_calls[*].file_search.results[*].content"}
    checked.get(f"{run_path}/steps", **include)
    for path in ("/assistants", "/threads", f"{thread_path}/runs"):
        checked.get(path, limit=3)
    checked.post("/assistants", 400)
