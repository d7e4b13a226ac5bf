import json

import openai
import pytest
from pydantic import ValidationError

from tests.support.model import Call
from tests.support.runs import WEATHER, answer_of, finish_run, settled, steps_of, text_of
from tests.support.server import KEY
from threadwell.api.assistants.shapes.threads import CreateThread

TOO_MANY_KEYS = {str(number): "" for number in range(17)}


@pytest.mark.parametrize(
    ("fields", "param", "code", "message"),
    [
        (
            {"model": ...},
            "model",
            "missing_required_parameter",
            "Missing required parameter: 'model'.",
        ),
        ({"file_ids": []}, "file_ids", "unknown_parameter", "Unknown parameter: 'file_ids'."),
        (
            {"tools": [{"type": "retrieval"}]},
            "tools[0].type",
            "invalid_value",
            "Invalid value: 'retrieval'. Supported values are: 'code_interpreter', 'function', "
            "'file_search', 'web_search', 'web_search_2025_08_26', 'web_search_preview', "
            "'web_search_preview_2025_03_11', 'image_generation', and 'mcp'.",
        ),
        (
            {"tools": [{"type": "function"}]},
            "tools[0].function",
            "missing_required_parameter",
            "Missing required parameter: 'tools[0].function'.",
        ),
        (
            {"tools": [{"type": "function", "function": {"name": "a b"}}]},
            "tools[0].function.name",
            "invalid_value",
            "Invalid 'tools[0].function.name': string does not match pattern. Expected a string "
            "that matches the pattern '^[a-zA-Z0-9_-]+$'.",
        ),
        (
            {"metadata": {"done": True}},
            "metadata.done",
            "invalid_type",
            "Invalid type for 'metadata.done': expected a string, but got a boolean instead.",
        ),
        (
            {"metadata": TOO_MANY_KEYS},
            "metadata",
            "object_above_max_properties",
            "Invalid 'metadata': too many properties. Expected an object with at most 16 "
            "properties, but got an object with 17 properties instead.",
        ),
        (
            {"name": "n" * 257},
            "name",
            "string_above_max_length",
            "Invalid 'name': string too long. Expected a string with maximum length 256, but got "
            "a string with length 257 instead.",
        ),
        (
            {"temperature": 2.5},
            "temperature",
            "decimal_above_max_value",
            "Invalid 'temperature': decimal above maximum value. Expected a value <= 2, but got "
            "2.5 instead.",
        ),
        (
            {"response_format": 3},
            "response_format",
            "invalid_type",
            "Invalid type for 'response_format': expected one of a string or an object, but got "
            "an integer instead.",
        ),
    ],
)
def test_a_bad_field_is_named_in_the_hosted_wording(http, fields, param, code, message):
    body = {name: value for name, value in ({"model": "m"} | fields).items() if value is not ...}
    reply = http.post("/assistants", json=body)
    expected = {"message": message, "type": "invalid_request_error", "param": param, "code": code}
    assert (reply.status_code, reply.json()) == (400, {"error": expected})


def test_the_path_of_a_nested_field_has_no_union_labels(http):
    messages = [{"role": "user", "content": [{"type": "text", "text": 1}]}]
    reply = http.post("/threads/runs", json={"assistant_id": "a", "thread": {"messages": messages}})
    assert reply.json()["error"]["param"] == "thread.messages[0].content[0].text"


@pytest.mark.parametrize(
    ("query", "code"),
    [
        ("limit=101", "integer_above_max_value"),
        ("limit=x", "invalid_type"),
        ("order=up", "invalid_value"),
    ],
)
def test_a_bad_query_is_a_400(http, query, code):
    reply = http.get(f"/assistants?{query}")
    assert (reply.status_code, reply.json()["error"]["code"]) == (400, code)


@pytest.mark.parametrize(
    "body",
    [
        b"{",
        b"[]",
        b"\xff\xfe\xfd",
        b'{"temperature": NaN}',
        b'{"top_p": 1e999}',
        b"[" * 10**6,
        b'{"name": "' + b'{\\"a\\": ' * 10**5,
    ],
)
def test_a_body_that_is_no_json_object_is_a_400(http, body):
    reply = http.post("/assistants", content=body)
    assert (reply.status_code, reply.json()["error"]["type"]) == (400, "invalid_request_error")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_read_however_it_was_saved_and_labelled(http, encoding):
    body = '{"model": "m", "name": "Zoë"}'.encode(encoding)
    form = {"content-type": "application/x-www-form-urlencoded"}
    assert http.post("/assistants", content=body, headers=form).json()["name"] == "Zoë"


@pytest.mark.parametrize(("depth", "status"), [(64, 200), (65, 400)])
def test_nesting_is_limited_but_brackets_in_text_are_not(http, depth, status):
    schema = {"description": "[{" * 100}
    for _ in range(depth - 5):
        schema = {"items": schema}
    tool = {"type": "function", "function": {"name": "f", "parameters": schema}}
    assert http.post("/assistants", json={"model": "m", "tools": [tool]}).status_code == status


def test_an_unknown_route_is_named(http):
    reply = http.post("/nowhere")
    assert reply.status_code == 404
    assert reply.json()["error"]["message"] == "Invalid URL (POST /v1/nowhere)"


def test_a_key_is_required_and_a_wrong_one_is_not_echoed(server, http):
    assert http.get("/assistants", headers={"authorization": ""}).status_code == 401
    with server.client(api_key=f"{KEY}x") as client, pytest.raises(openai.AuthenticationError) as e:
        client.beta.assistants.list()
    assert e.value.code == "invalid_api_key"
    assert KEY not in e.value.message
    for probe in ("/healthz", "/readyz"):
        assert http.get(server.root_url + probe, headers={"authorization": ""}).status_code == 200


def test_nul_and_lone_surrogates_are_replaced_wherever_they_come_from(client, http, model):
    dirty, clean = "a\x00b\ud800c", "a\ufffdb\ufffdc"

    def post(path, **body):
        reply = http.post(path, content=json.dumps(body))
        assert reply.status_code == 200, reply.text
        return reply.json()

    assistant = post("/assistants", model="m", instructions=dirty, metadata={dirty: dirty})
    assert (assistant["instructions"], assistant["metadata"]) == (clean, {clean: clean})
    thread = post("/threads", messages=[{"role": "user", "content": dirty}])
    assert text_of(client.beta.threads.messages.list(thread["id"]).data[0]) == clean

    model.reply(Call("get_weather", '{"city": "\ud800"}'))
    model.reply(dirty)
    run = finish_run(
        client,
        client.beta.assistants.retrieve(assistant["id"]),
        client.beta.threads.retrieve(thread["id"]),
        tools=[WEATHER],
    )
    [call] = run.required_action.submit_tool_outputs.tool_calls
    outputs = [{"tool_call_id": call.id, "output": dirty}]
    post(f"/threads/{run.thread_id}/runs/{run.id}/submit_tool_outputs", tool_outputs=outputs)
    assert settled(client, run).status == "completed"
    assert answer_of(client, run) == clean
    assert steps_of(client, run)[0].step_details.tool_calls[0].function.output == clean

    for path in ("/assistants/a%00b", "/assistants?after=a%00b", "/threads/%ED%A0%80/messages"):
        assert http.get(path).status_code == 404


def test_a_body_with_too_many_values_is_refused_before_it_is_parsed(http):
    reply = http.post("/threads", content=b'{"messages": [' + b"0," * 10**6 + b"0]}")
    assert (reply.status_code, reply.json()["error"]["code"]) == (413, "too_large")


def test_validation_stops_early_instead_of_listing_every_error():
    flood = {"messages": [{}] * 1000, **{f"unknown{number}": 0 for number in range(1000)}}
    with pytest.raises(ValidationError) as refusal:
        CreateThread.model_validate(flood)
    assert refusal.value.error_count() < 100


def test_a_strict_function_needs_a_valid_schema(http):
    function = {"name": "f", "strict": True, "parameters": {"type": "strnig"}}
    body = {"model": "m", "tools": [{"type": "function", "function": function}]}
    error = http.post("/assistants", json=body).json()["error"]
    assert error["param"] == "tools[0].function.parameters"
    assert "'strnig'" in error["message"]
