import json

import openai
import pytest

from tests.support.model import Call, thinking
from tests.support.responses import (
    WEATHER,
    output_for,
    respond,
    said,
    story,
    streamed_text,
    types_of,
    user,
)
from tests.support.stores import add, ask, new_store

PATCH = {"type": "update_file", "path": "a.txt", "diff": "@@\n-a\n+b\n"}
NAMESPACE = {"type": "namespace", "name": "sky", "description": "The sky.", "tools": [WEATHER]}


def offered(model):
    return [tool["function"]["name"] for tool in model.requests[-1].get("tools", [])]


def go_on(client, first, *items, store, **fields):
    if store:
        return respond(client, list(items), previous_response_id=first.id, **fields)
    return respond(client, [user("Hello?"), *first.output, *items], store=False, **fields)


def test_a_call_ends_the_response_and_the_next_brings_its_output(client, model, store):
    model.reply(thinking("Ask."), *(Call("get_weather", {"city": c}) for c in ("Oslo", "Rome")))
    first = respond(client, tools=[WEATHER], store=store, include=["reasoning.encrypted_content"])
    _, oslo, rome = first.output
    assert (first.status, json.loads(rome.arguments)) == ("completed", {"city": "Rome"})
    with pytest.raises(openai.BadRequestError, match=f"No tool output found .* {rome.call_id}"):
        go_on(client, first, output_for(oslo, "Snow"), store=store)

    outputs = output_for(rome, "Sun"), output_for(oslo, "Snow")
    assert go_on(client, first, *outputs, store=store, tools=[WEATHER]).status == "completed"
    _, asked, *results = model.last_messages
    assert (len(asked["tool_calls"]), asked["reasoning_content"]) == (2, "Ask.")
    assert [result["content"] for result in results] == ["Snow", "Sun"]


def test_an_output_without_a_call_is_refused(client):
    with pytest.raises(openai.BadRequestError, match="No tool call found"):
        respond(client, [{"type": "function_call_output", "call_id": "call_1", "output": "?"}])


def test_a_picture_in_an_output_reaches_the_model(client, model, store):
    model.reply(Call("get_weather", {"city": "Oslo"}))
    first = respond(client, tools=[WEATHER], store=store)
    picture = {"type": "input_image", "image_url": "data:image/png;base64,iVBORw0KGgo="}
    go_on(client, first, output_for(first.output[0], [picture]), store=store)
    assert picture["image_url"] in str(model.last_messages[-1])


@pytest.mark.parametrize(
    ("tool", "call", "item", "answer"),
    [
        (
            {"type": "custom", "name": "sql"},
            Call("sql", {"input": "SELECT 1"}),
            {"type": "custom_tool_call", "name": "sql", "input": "SELECT 1"},
            {"type": "custom_tool_call_output", "output": "It worked"},
        ),
        (
            NAMESPACE,
            Call("sky__get_weather", {"city": "Oslo"}),
            {"type": "function_call", "name": "get_weather", "namespace": "sky"},
            {"type": "function_call_output", "output": "It worked"},
        ),
        (
            {"type": "apply_patch"},
            Call("apply_patch", PATCH),
            {"type": "apply_patch_call", "operation": PATCH},
            {"type": "apply_patch_call_output", "status": "completed", "output": "It worked"},
        ),
        (
            {"type": "shell"},
            Call("shell", {"commands": ["ls"]}),
            {
                "type": "shell_call",
                "action": {"commands": ["ls"], "timeout_ms": None, "max_output_length": None},
            },
            {
                "type": "shell_call_output",
                "output": [
                    {
                        "stdout": "It worked",
                        "stderr": "",
                        "outcome": {"type": "exit", "exit_code": 0},
                    }
                ],
            },
        ),
        (
            {"type": "local_shell"},
            Call("local_shell", {"command": ["ls"]}),
            {"type": "local_shell_call", "action": {"type": "exec", "command": ["ls"], "env": {}}},
            {"type": "local_shell_call_output", "output": "It worked"},
        ),
    ],
    ids=lambda value: value["type"] if isinstance(value, dict) else "",
)
def test_a_clients_tool_is_flattened_and_restored(client, model, store, tool, call, item, answer):
    model.reply(call)
    *_, last = respond(client, tools=[tool], store=store, stream=True)
    [made] = last.response.output
    assert made.to_dict().items() >= item.items()
    go_on(client, last.response, {**answer, "call_id": made.call_id}, store=store, tools=[tool])
    _, asked, result = model.last_messages
    assert asked["tool_calls"][0]["function"]["name"] == call.name
    assert "It worked" in result["content"]


def test_tools_that_items_declare_stay_for_the_chain(client, model):
    search = {"type": "tool_search", "execution": "client"}
    declared = {"type": "additional_tools", "role": "developer", "tools": [NAMESPACE]}
    model.reply(Call("tool_search", {"query": "weather"}))
    first = respond(client, [declared, user("?")], tools=[search])
    assert first.output[0].arguments == {"query": "weather"}
    found = {"type": "tool_search_output", "call_id": first.output[0].call_id, "tools": [WEATHER]}
    second = respond(client, [found], previous_response_id=first.id)
    respond(client, previous_response_id=second.id)
    assert offered(model) == ["sky__get_weather", "get_weather"]


def test_every_tool_choice(client, model):
    tools = [WEATHER, {"type": "custom", "name": "sql"}]
    allowed = {
        "type": "allowed_tools",
        "mode": "required",
        "tools": [{"type": "custom", "name": "sql"}],
    }
    for choice, names in [
        ("required", ["get_weather", "sql"]),
        ({"type": "custom", "name": "sql"}, ["sql"]),
        (allowed, ["sql"]),
    ]:
        model.reply(Call("sql", {"input": "1"}))
        assert types_of(respond(client, tools=tools, tool_choice=choice).output) == [
            "custom_tool_call"
        ]
        assert (offered(model), model.requests[-1]["tool_choice"]) == (names, "required")
    respond(client, tools=tools, tool_choice="none")
    assert offered(model) == []


def test_arguments_fit_the_schema_unless_strict_is_off(client, model):
    for fields, expected in ({}, '{"city": "Oslo"}'), ({"strict": False}, "{}"):
        model.reset()
        model.reply(Call("get_weather", {}))
        model.reply(Call("get_weather", {"city": "Oslo"}))
        assert respond(client, tools=[WEATHER | fields]).output[0].arguments == expected


def test_a_hosted_tool_that_is_not_configured_is_left_out_and_the_model_is_told(client, model):
    response = respond(client, tools=[{"type": "web_search"}])
    assert (response.status, offered(model)) == ("completed", [])
    assert "not available on this server: web_search" in said(model)[0][1]


@pytest.fixture(scope="module")
def search(shared_client):
    first = new_store(
        shared_client, {"old.txt": "The warranty lasts a year."}, attributes={"year": 1}
    )
    second = shared_client.vector_stores.create()
    add(shared_client, second, "new.txt", "The warranty lasts two years.", attributes={"year": 2})
    return {"type": "file_search", "vector_store_ids": [first.id, second.id]}


def test_file_search_filters_several_stores_and_cites_without_markers(client, model, search, store):
    tool = {**search, "filters": {"type": "eq", "key": "year", "value": 2}}
    model.reply(ask("warranty"))
    model.reply("😀 Two years【1:0†", "new.txt】. Truly【7:7†other.txt】.")
    events = list(
        respond(
            client, tools=[tool], include=["file_search_call.results"], stream=True, store=store
        )
    )
    assert story(events)[2:7] == [
        "output_item.added",
        *(f"file_search_call.{name}" for name in ("in_progress", "searching", "completed")),
        "output_item.done",
    ]
    call, message = events[-1].response.output
    [result], [citation] = call.results, message.content[0].annotations
    assert (result.filename, result.vector_store_id) == ("new.txt", search["vector_store_ids"][1])
    assert streamed_text(events) == message.content[0].text == "😀 Two years. Truly."
    assert (citation.filename, citation.index) == ("new.txt", len("😀 Two years"))


def test_built_in_calls_stop_at_max_tool_calls(client, model, search):
    model.reply(ask("a"), ask("b"), ask("c"))
    response = respond(client, tools=[search], max_tool_calls=2)
    assert types_of(response.output) == ["file_search_call", "file_search_call", "message"]
    assert (response.output[0].results, offered(model)) == (None, [])


def test_an_output_finds_its_call_however_long_the_history(client, model):
    model.reply(Call("get_weather", {"city": "Oslo"}))
    first = respond(client, [user(f"#{n}") for n in range(40)], tools=[WEATHER])
    (call,) = first.output
    after = respond(client, [output_for(call, "Snow"), *[user("Go on.")] * 40], **_after(first))
    stray = {"type": "function_call_output", "call_id": "call_unknown", "output": "Rain"}
    with pytest.raises(openai.BadRequestError, match="No tool call found"):
        respond(client, [stray], **_after(after))
    again = respond(client, [output_for(call, "Sleet")], **_after(after))
    assert ("tool", "Sleet") in said(model)
    assert client.responses.input_items.list(again.id).data[0].id.startswith("fc_")


def _after(response):
    return {"previous_response_id": response.id}


def test_text_between_a_call_and_its_output_was_said_beside_the_call(client, model):
    call = {"type": "function_call", "call_id": "call_1", "name": "get_weather", "arguments": "{}"}
    output = {"type": "function_call_output", "call_id": "call_1", "output": "Snow"}
    respond(client, [user("Oslo?"), call, {"role": "assistant", "content": "Looking."}, output])
    assert said(model) == [("user", "Oslo?"), ("assistant", "Looking."), ("tool", "Snow")]


def test_a_response_shows_the_tools_that_items_declare(client):
    declaring = {"type": "additional_tools", "role": "developer", "tools": [WEATHER]}
    assert [tool.name for tool in respond(client, [declaring, user("?")]).tools] == ["get_weather"]


def test_code_that_could_not_run_has_failed(client, model):
    """This server has no sandbox."""
    model.reply(Call("code_interpreter", {"code": "1 + 1"}))
    events = list(respond(client, tools=[{"type": "code_interpreter"}], stream=True))
    assert events[-1].response.output[0].status == "failed"
    assert "code_interpreter_call.completed" not in story(events)
