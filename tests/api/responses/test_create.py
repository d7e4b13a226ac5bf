import base64
import secrets

import openai
import pydantic
import pytest

from tests.support import documents
from tests.support.model import DEFAULT_ANSWER, Call, Finish, Gate, Refuse, thinking
from tests.support.operations import new_project_key
from tests.support.responses import WEATHER, ended, respond, said, types_of, user
from tests.support.server import wait_for
from tests.support.stores import upload

PIXEL = "data:image/png;base64,iVBORw0KGgo="


def test_a_response_has_its_answer_its_usage_and_its_settings(client, model, store):
    model.reply("Hi.", Finish(prompt_tokens=9, completion_tokens=4))
    response = respond(
        client,
        store=store,
        instructions="Be brief.",
        temperature=0.2,
        metadata={"a": "b"},
        extra_body={"client_metadata": {"a": 1}},
    )
    assert (response.status, response.output_text, response.usage.total_tokens) == (
        "completed",
        "Hi.",
        13,
    )
    assert (response.temperature, response.top_p, response.metadata) == (0.2, 1.0, {"a": "b"})
    assert said(model) == [("system", "Be brief."), ("user", "Hello?")]
    assert model.requests[-1]["temperature"] == 0.2
    if store:
        assert client.responses.retrieve(response.id) == response
    else:
        with pytest.raises(openai.NotFoundError):
            client.responses.retrieve(response.id)


def test_all_four_roles_may_stand_anywhere(client, model, store):
    roles = ["developer", "system", "user", "assistant", "developer", "user"]
    respond(
        client, [{"role": role, "content": f"#{n}"} for n, role in enumerate(roles)], store=store
    )
    assert said(model)[:3] == [("system", "#0\n\n#1"), ("user", "#2"), ("assistant", "#3")]
    assert str(said(model)[3:]).index("#4") < str(said(model)[3:]).index("#5")


def test_structured_output_is_parsed(client, model):
    class City(pydantic.BaseModel):
        name: str

    model.reply('{"name": "Oslo"}')
    response = client.responses.parse(model="gpt-4o", input="Which?", text_format=City)
    assert response.output_parsed == City(name="Oslo")
    assert model.requests[-1]["response_format"]["json_schema"]["name"] == "City"


def test_words_ahead_of_a_call_are_not_taken_for_the_structured_answer(client, model, store):
    class City(pydantic.BaseModel):
        name: str

    asking = {"model": "gpt-4o", "input": "Which?", "tools": [WEATHER], "store": store}
    model.respond = lambda _: ["Let me look.", Call("get_weather", {"city": "Oslo"})]
    words, call = client.responses.parse(**asking, text_format=City).output
    assert (words.phase, call.name) == ("commentary", "get_weather")

    events = list(respond(client, **asking, text={"format": {"type": "json_object"}}, stream=True))
    done = [event.item for event in events if event.type == "response.output_item.done"]
    assert done == events[-1].response.output


def test_a_reply_at_its_limit_is_incomplete(client, model, store):
    model.reply("Once upon", Finish("length"))
    response = respond(client, max_output_tokens=16, store=store)
    assert (response.status, response.incomplete_details.reason) == (
        "incomplete",
        "max_output_tokens",
    )
    assert (response.output[0].status, response.output_text) == ("incomplete", "Once upon")


def test_images_and_files_reach_the_model(client, model, store):
    pdf = base64.b64encode(documents.pdf("Rent is 900.")).decode()
    stored = upload(client, "notes.txt", "Keys are under the mat.")
    content = [
        {
            "type": "input_file",
            "filename": "lease.pdf",
            "file_data": f"data:application/pdf;base64,{pdf}",
        },
        {"type": "input_file", "file_id": stored.id},
        {"type": "input_image", "image_url": PIXEL, "detail": "original"},
    ]
    response = respond(client, [user(content)], store=store)
    sent = str(model.last_messages)
    assert all(each in sent for each in ["lease.pdf", "Rent is 900.", "under the mat", PIXEL])
    if store:
        [item] = client.responses.input_items.list(response.id)
        assert [part.filename for part in item.content[:2]] == ["lease.pdf", "notes.txt"]
        client.files.delete(stored.id)
        respond(client, previous_response_id=response.id)
        assert "under the mat" not in str(model.last_messages)


@pytest.mark.parametrize(
    ("body", "param", "code"),
    [
        ({"model": None}, "model", "missing_required_parameter"),
        ({"input": None}, "input", "missing_required_parameter"),
        ({"temperature": -1}, "temperature", "decimal_below_min_value"),
        ({"input": [{"type": "mesage"}]}, "input[0].type", "invalid_value"),
        ({"input": [{"role": "robot", "content": "?"}]}, "input[0].role", "invalid_value"),
        (
            {"input": [user([{"type": "input_file", "file_data": "%%"}])]},
            "input[0].content[0].file_data",
            "invalid_value",
        ),
        (
            {"input": [user([{"type": "input_file", "file_data": "JVBERi0x"}])]},
            "input[0].content[0]",
            "invalid_file",
        ),
        ({"previous_response_id": "resp_1"}, "previous_response_id", "previous_response_not_found"),
        ({"previous_response_id": "a", "conversation": "b"}, None, "mutually_exclusive_parameters"),
        ({"background": True, "store": False}, "store", None),
        ({"tool_choice": {"type": "function", "name": "f"}}, "tool_choice", "invalid_value"),
    ],
)
def test_bad_input_names_its_cause(http, body, param, code):
    reply = http.post("/responses", json={"model": "gpt-4o", "input": "?"} | body)
    error = reply.json()["error"]
    assert (reply.status_code, error["param"], error["code"]) == (400, param, code)


def test_a_history_that_does_not_fit_fails_unless_it_may_be_truncated(client, model, store):
    turns = [
        {"role": "developer", "content": "Rule."},
        *(user(f"#{n} " + "word " * 20_000) for n in range(8)),
    ]
    with pytest.raises(openai.BadRequestError) as refusal:
        respond(client, turns, store=store)
    assert (refusal.value.code, model.requests) == ("context_length_exceeded", [])
    assert respond(client, turns, store=store, truncation="auto").status == "completed"
    sent = str(model.last_messages)
    assert (said(model)[0], "#0 " in sent, "#7 " in sent) == (("system", "Rule."), False, True)


def test_a_backends_refusal_is_the_requests(client, model, store):
    model.respond = lambda request: [Refuse(404, {"error": {"message": "No such model."}})]
    with pytest.raises(openai.BadRequestError) as refusal:
        respond(client, store=store)
    assert refusal.value.code == "model_not_found"


def test_reasoning_is_an_item_that_only_its_project_can_hand_back(client, server, model):
    model.reply(thinking("Two and"), thinking(" two."), "Four.")
    first = respond(client, store=False, include=["reasoning.encrypted_content"])
    assert types_of(first.output) == ["reasoning", "message"]
    assert first.output[0].summary[0].text == "Two and two."
    assert first.output_text == "Four."
    again = [user("Sum?"), *first.output, user("Sure?")]
    for asker in client, server.client(api_key=new_project_key(server)):
        assert respond(asker, again, store=False).status == "completed"
        assert said(model) == [("user", "Sum?"), ("assistant", "Four."), ("user", "Sure?")]


def test_a_caller_who_leaves_stops_the_model(client, model, store):
    model.reply("Once", gate := Gate())
    with respond(client, stream=True, store=store) as stream:
        created = next(stream).response
        gate.wait_until_reached()
    gate.wait_until_abandoned()
    if store:
        assert ended(client, created).status == "cancelled"


def test_a_repeated_request_gets_the_same_response(client, model):
    once = {"extra_headers": {"Idempotency-Key": f"key-{secrets.token_hex(8)}"}}
    first, second = respond(client, **once), respond(client, **once)
    assert (second, second.output_text, len(model.requests)) == (first, DEFAULT_ANSWER, 1)


def test_unstored_responses_count_towards_the_limit_of_open_runs(
    server, model, project_key, project_name
):
    server.sql("UPDATE projects SET max_open_runs = 1 WHERE name = $1", project_name)
    client = server.client(api_key=project_key)
    model.reply(gate := Gate(), "Done.")
    with respond(client, stream=True, store=False) as stream:
        gate.wait_until_reached()
        with pytest.raises(openai.RateLimitError):
            respond(client)
        gate.open()
        list(stream)
    wait_for(
        lambda: (
            server.http(project_key)
            .post("/responses", json={"model": "m", "input": "?"})
            .is_success
        )
    )


def test_tokens_are_counted_without_asking_the_model(client, model):
    def count(**fields):
        return client.responses.input_tokens.count(model="gpt-4o", **fields).input_tokens

    assert (
        100
        < count(input="word " * 100)
        < 120
        < count(input="word " * 100, instructions="rule " * 50)
    )
    assert model.requests == []


def test_azures_paths_work(server, model):
    for path in "openai/v1", "openai/deployments/mine":
        reply = server.http().post(
            f"{server.root_url}/{path}/responses", json={"model": "m", "input": "?"}
        )
        assert reply.json()["status"] == "completed"


def test_text_that_turns_out_to_be_reasoning_is_taken_back(client, model, store):
    model.reply("The user greets me.\n", "</think>", "\n\nHello.")
    response = respond(client, store=store, model=f"thinker-{store}")
    assert (response.status, response.output_text) == ("completed", "Hello.")
    wait_for(lambda: len(model.requests) == 2)  # The server asks a question of its own.


def test_unstored_reasoning_is_sealed_unasked(client, model):
    model.reply(thinking("Hm."), "Yes.")
    assert respond(client, store=False).output[0].encrypted_content


def test_an_empty_input_is_a_missing_one(client):
    with pytest.raises(openai.BadRequestError, match="Missing required parameter: 'input'"):
        respond(client, [])


def test_an_image_in_a_developer_message_reaches_the_model(client, model):
    rule = [
        {"type": "input_text", "text": "Our logo:"},
        {"type": "input_image", "image_url": PIXEL},
    ]
    respond(client, [{"role": "developer", "content": rule}, user("Describe it.")])
    assert said(model)[0] == ("system", "Our logo:") and PIXEL in str(said(model)[1])
