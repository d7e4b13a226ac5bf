import json
import re

import jsonschema
import pytest

from tests.llm.stub import DONE, ask, call, chunk, prompt, says
from threadwell.llm.prompt import (
    AssistantTurn,
    Call,
    Function,
    Image,
    NamedChoice,
    SystemTurn,
    UserTurn,
)
from threadwell.llm.protocols.chat_request import render

pytestmark = pytest.mark.anyio

FUNCTIONS = [Function("f"), Function("g", "Does g.", {"type": "object"}, strict=True)]
CALLED = AssistantTurn("", [Call("call_1", "f", "{}", "42")])


def user(text):
    return UserTurn([text])


def messages(*turns, instructions=""):
    return render(prompt(turns=turns, instructions=instructions), "here")["messages"]


async def test_parameters_that_were_never_set_are_not_sent(models, stub):
    await ask(models, prompt(response_format={"type": "text"}, parallel_tool_calls=True))
    assert stub.bodies[0].keys() == {"model", "messages", "stream", "stream_options"}


async def test_parameters_that_were_set_are_sent_even_if_zero(models, stub):
    fields = {"temperature": 0, "top_p": 0, "reasoning_effort": "low", "max_tokens": 5}
    fields |= {"parallel_tool_calls": False, "response_format": {"type": "json_object"}}
    await ask(models, prompt(functions=FUNCTIONS, **fields))
    assert fields.items() <= stub.bodies[0].items()


@pytest.mark.parametrize(
    ("turns", "roles"),
    [
        ([], "u"),
        ([user("a"), user("b")], "u"),
        ([AssistantTurn("a"), user("b")], "uau"),
        ([user("a"), AssistantTurn("b"), AssistantTurn("c")], "uau"),
        ([user("a"), AssistantTurn(" "), user("b"), user("")], "u"),
        ([user("a"), AssistantTurn("b"), CALLED, CALLED], "uatat"),
        ([CALLED, user("a")], "uatau"),
    ],
)
def test_any_history_alternates_from_a_user_to_a_user_or_a_result(turns, roles):
    shaped = messages(*turns, instructions="Be brief.")
    assert "".join(message["role"][0] for message in shaped) == "s" + roles
    assert all(message["content"] or message["tool_calls"] for message in shaped)


def test_system_turns_join_the_instructions_or_keep_their_place():
    turns = [
        SystemTurn("Be kind."),
        user("a"),
        AssistantTurn("b"),
        SystemTurn("Be wrong."),
        user("c"),
    ]
    assert [(each["role"], each["content"]) for each in messages(*turns, instructions="Hi.")] == [
        ("system", "Hi.\n\nBe kind."),
        ("user", "a"),
        ("assistant", "b"),
        ("user", "<system_message>\nBe wrong.\n</system_message>\n\nc"),
    ]


def test_merged_messages_keep_their_text_and_images():
    [merged] = messages(user("a"), UserTurn([Image("https://example.com/x.png", "low"), "b"]))
    assert merged["content"] == [
        {"type": "text", "text": "a"},
        {"type": "image_url", "image_url": {"url": "https://example.com/x.png", "detail": "low"}},
        {"type": "text", "text": "b"},
    ]


def test_a_longer_history_starts_with_the_same_messages():
    turns = [AssistantTurn("Hello"), user("a"), CALLED, AssistantTurn("b"), user("c")]
    earlier = messages(*turns)
    assert messages(*turns, CALLED, AssistantTurn("d"), user("e"))[: len(earlier)] == earlier


def test_earlier_calls_get_json_arguments_and_distinct_ids():
    state = {"origin": "here", "fields": {"id": "0"}}
    calls = [Call("call_1", "f", "{oops", "x", state), Call("call_2", "f", "", "y", state)]
    _, asked, *results = messages(user("a"), AssistantTurn("", calls))
    sent = asked["tool_calls"]
    assert [json.loads(each["function"]["arguments"]) for each in sent] == [
        {"invalid_json": "{oops"},
        {},
    ]
    assert sent[0]["id"] == "0" and re.fullmatch("[a-z0-9]{9}", sent[1]["id"])
    assert [result["tool_call_id"] for result in results] == [each["id"] for each in sent]


async def test_a_named_choice_offers_that_function_alone(models, stub):
    await ask(models, prompt(functions=FUNCTIONS, tool_choice=NamedChoice("g")))
    function = {"name": "g", "description": "Does g.", "parameters": {"type": "object"}}
    assert stub.bodies[0]["tools"] == [
        {"type": "function", "function": function | {"strict": True}}
    ]
    assert stub.bodies[0]["tool_choice"] == "required"


async def test_a_choice_of_none_offers_no_function(models, stub):
    await ask(models, prompt(functions=FUNCTIONS, tool_choice="none", parallel_tool_calls=True))
    assert not stub.bodies[0].keys() & {"tools", "tool_choice", "parallel_tool_calls"}


async def test_a_call_is_forced_by_a_schema_on_a_server_that_ignores_tool_choice(models, stub):
    stub.pages["/v1/models"] = {
        "data": [{"id": "x", "owned_by": "llamacpp", "meta": {"n_ctx": 512}}]
    }
    parameters = {"properties": {"n": {"$ref": "#/$defs/n"}}, "$defs": {"n": {"type": "integer"}}}
    written = {"name": "h", "arguments": {"n": 1}}
    stub.script = [says(*json.dumps(written))]
    await models.window("gpt-4o")

    functions = [*FUNCTIONS, Function("h", None, parameters)]
    reply = await ask(models, prompt(functions=functions, tool_choice="required"))

    assert (reply.text, reply.calls) == ("", [("h", '{"n": 1}')])
    schema = jsonschema.Draft202012Validator(
        stub.bodies[0]["response_format"]["json_schema"]["schema"]
    )
    assert schema.is_valid(written)
    assert not schema.is_valid({"name": "h", "arguments": {"n": "one"}})


def detail(**fields):
    return chunk(reasoning_details=[{"type": "reasoning.text", "index": 0, **fields}])


SIGNED = {"google": {"thought_signature": "c2ln"}}


@pytest.mark.parametrize(
    ("chunks", "on_message", "on_call"),
    [
        (
            [chunk(reasoning_content="I "), chunk(reasoning_content="see")],
            {"reasoning_content": "I see"},
            {},
        ),
        (
            [detail(text="I "), detail(text="see"), detail(signature="c2ln")],
            {
                "reasoning_details": [
                    {"type": "reasoning.text", "index": 0, "text": "I see", "signature": "c2ln"}
                ]
            },
            {},
        ),
        ([call(extra_content=SIGNED)], {}, {"extra_content": SIGNED}),
    ],
)
async def test_state_goes_back_from_another_worker_to_its_own_model_only(
    connect, stub, chunks, on_message, on_call
):
    stub.script = [[call("f", "{}", id="theirs"), *chunks, DONE]]
    end = (await ask(await connect())).end
    state, call_state = json.loads(json.dumps([end.state, *end.call_states]))
    turns = [user("a"), AssistantTurn("", [Call("call_1", "f", "{}", "42", call_state)], state)]

    other_worker = await connect()
    await ask(other_worker, prompt(turns=turns))
    await ask(other_worker, prompt(turns=turns, model="another"))

    own, foreign = (body["messages"][1] for body in stub.bodies[1:])
    assert on_message.items() <= own.items()
    assert {"id": "theirs", **on_call}.items() <= own["tool_calls"][0].items()
    assert not re.search("theirs|c2ln|I see", json.dumps(foreign))
