"""Routing, dialects and failures as a program sees them, through the official SDK."""

import base64
import json
import math

import openai
import pytest
from aiohttp import web
from anyio.from_thread import start_blocking_portal

from tests.llm.stub import (
    CALL,
    DONE,
    HANG,
    STREAMED,
    THOUGHT,
    Stub,
    call,
    chunk,
    completed,
    event,
    refuses,
    says,
)
from tests.support.runs import WEATHER, answer_of, finish_run, new_assistant, settled, submit
from tests.support.server import Server, wait_for
from threadwell.tokens import encoding

CONFIG = """
model = "main"
model_retries = 1

[backends.first]
url = "{url}"
api_key_env = "FIRST_KEY"

[backends.second]
url = "{url}/second"
protocol = "responses"

[models.main]
backend = "first"
model = "big"
context_window = 8000

[models.guarded]
backend = "first"
fallback = "vendor/thinker"

[models."vendor/thinker"]
backend = "second"

[models.embedder]
backend = "first"
model = "small-vectors"
"""
BACKEND_KEY = "operator-key-12345"
HI = [{"role": "user", "content": "Hi"}]
WHOLE = {"choices": [{"index": 0, "message": {"role": "assistant", "content": "Hello"}}]}


@pytest.fixture(scope="module")
def backend():
    with (
        start_blocking_portal() as portal,
        portal.wrap_async_context_manager(Stub().serving()) as stub,
    ):
        yield stub


@pytest.fixture(scope="module")
def routed(tmp_path_factory, server, backend):
    folder = tmp_path_factory.mktemp("routed")
    (folder / "threadwell.toml").write_text(CONFIG.format(url=backend.url))
    started = Server(folder, env={"FIRST_KEY": BACKEND_KEY}, database_url=server.new_database())
    with started, started.client() as client:
        yield client


@pytest.fixture(autouse=True)
def stub(backend):
    backend.reset()
    return backend


def test_models_lists_the_aliases(routed):
    names = [model.id for model in routed.models.list()]
    assert names == ["main", "guarded", "vendor/thinker", "embedder"]
    assert routed.models.retrieve("vendor/thinker").id == "vendor/thinker"
    assert routed.models.retrieve("gpt-4o").id == "gpt-4o"


def test_where_names_pass_through_models_lists_the_backends(client):
    assert [model.id for model in client.models.list()] == ["gpt-4o"]
    with pytest.raises(openai.NotFoundError, match="does not exist"):
        client.models.retrieve("gpt-1")


def test_a_run_takes_the_default_route_and_gives_reasoning_back(routed, stub):
    thinking = [chunk(reasoning_content="Need the weather."), chunk(content="<think>hm</think>")]
    stub.script = [
        [*thinking, call("get_weather", {"city": "Oslo"}, id="theirs"), chunk("stop"), DONE],
        says("<think>", "cold</think>", "Snow\x00 \ud83e", "\uddf5"),
    ]
    run = finish_run(routed, new_assistant(routed, tools=[WEATHER]))
    [asked] = run.required_action.submit_tool_outputs.tool_calls
    assert asked.id.startswith("call_") and json.loads(asked.function.arguments) == {"city": "Oslo"}

    run = settled(routed, submit(routed, run, "-3"))

    assert (run.status, run.model, answer_of(routed, run)) == (
        "completed",
        "gpt-4o",
        "Snow\ufffd 🧵",
    )
    assert stub.requests[0].headers["Authorization"] == f"Bearer {BACKEND_KEY}"
    assert stub.bodies[0].keys() == {"model", "messages", "stream", "stream_options", "tools"}
    *_, called, result = stub.bodies[1]["messages"]
    assert (called["reasoning_content"], result["tool_call_id"]) == ("Need the weather.", "theirs")


def test_a_run_on_the_responses_protocol_gives_encrypted_reasoning_back(routed, stub):
    stub.script = [
        [*STREAMED, completed()],
        [event("output_text.delta", delta="Done"), completed()],
    ]
    tools = [{"type": "function", "function": {"name": "f"}}]
    run = finish_run(routed, new_assistant(routed, model="vendor/thinker", tools=tools))
    run = settled(routed, submit(routed, run, "42"))
    assert (answer_of(routed, run), run.usage.total_tokens) == ("Done", 26)
    assert stub.bodies[1]["input"][1:3] == [THOUGHT, CALL]


def test_a_run_is_retried_and_then_falls_back(routed, stub):
    answer = [event("output_text.delta", delta="Spare"), completed()]
    stub.script = [refuses(503, "down"), refuses(503, "down"), answer]
    run = finish_run(routed, new_assistant(routed, model="guarded"))
    assert answer_of(routed, run) == "Spare"
    assert stub.requests[2].path == "/v1/second/responses"
    assert "Authorization" not in stub.requests[2].headers


def test_a_repair_is_recorded_on_the_steps_that_needed_it(routed, stub):
    too_hot = "temperature must be between 0 and 1"
    calls = [chunk(content="Looking."), call("get_weather", {"city": "Oslo"}), chunk("stop"), DONE]
    stub.script = [refuses(400, too_hot), calls, says("Cold.")]
    run = finish_run(routed, new_assistant(routed, tools=[WEATHER], temperature=1.5))
    run = settled(routed, submit(routed, run, "-3"))
    steps = routed.beta.threads.runs.steps.list(run.id, thread_id=run.thread_id, order="asc")
    repairs = [{"name": "no temperature", "weakens": True}]
    assert [step.repairs for step in steps] == [repairs, repairs, []]


def test_a_failed_run_says_why_without_the_key(routed, stub):
    stub.script = [refuses(400, f"{BACKEND_KEY} may not send images")]
    run = finish_run(routed)
    assert (run.status, run.last_error.code) == ("failed", "invalid_prompt")
    assert run.last_error.message.endswith(": [hidden] may not send images.")


def test_a_stream_cut_short_fails_the_run_and_keeps_its_text(routed, stub):
    stub.script = [[chunk(content="Half")]]
    run = finish_run(routed)
    assert (run.status, run.last_error.code) == ("failed", "server_error")
    assert answer_of(routed, run) == "Half"


def test_a_chat_completion_is_passed_on_with_all_its_fields(routed, stub):
    stub.script = [web.json_response(WHOLE)]
    fields = {"tools": [WEATHER], "seed": 7, "response_format": {"type": "json_object"}}
    answer = routed.chat.completions.create(model="gpt-4o", messages=HI, top_p=None, **fields)
    assert answer.choices[0].message.content == "Hello"
    assert stub.bodies == [{"model": "big", "messages": HI, **fields}]


def test_a_chat_completion_has_a_refused_parameter_renamed(routed, stub):
    stub.script = [refuses(422, "max_completion_tokens: Extra inputs"), web.json_response(WHOLE)]
    routed.chat.completions.create(model="guarded", messages=HI, max_completion_tokens=9)
    wait_for(lambda: len(stub.bodies) == 3)  # The request that tests the refusal.
    assert stub.bodies[1]["max_tokens"] == 9


def test_a_chat_completion_streams_and_an_error_in_it_is_raised(routed, stub):
    stub.script = [says("a", "b"), [chunk(content="a"), {"error": {"message": f"{BACKEND_KEY}!"}}]]
    stream = routed.chat.completions.create(model="main", messages=HI, stream=True)
    assert [each.choices[0].delta.content for each in stream] == ["a", "b", None]
    with pytest.raises(openai.APIError, match=r"failed: \[hidden\]!"):
        list(routed.chat.completions.create(model="main", messages=HI, stream=True))


@pytest.mark.parametrize(
    ("theirs", "message", "ours", "code"),
    [
        (401, "bad key", 502, None),
        (404, "no such model", 404, "model_not_found"),
        (429, "slow down", 429, "rate_limit_exceeded"),
        (400, "The prompt is too long", 400, "context_length_exceeded"),
    ],
)
def test_a_backends_error_gets_a_fitting_status(routed, stub, theirs, message, ours, code):
    stub.script = [refuses(theirs, message, {"retry-after": "100"})]
    with pytest.raises(openai.APIStatusError) as raised:
        routed.chat.completions.create(model="main", messages=HI, stream=True)
    assert (raised.value.status_code, raised.value.code) == (ours, code)


def test_one_chunk_is_not_passed_off_as_a_whole_answer(routed, stub):
    stub.script = [says("a", "b")]
    with pytest.raises(openai.InternalServerError, match="ignored the `stream` parameter"):
        routed.chat.completions.create(model="main", messages=HI)


def test_a_caller_who_leaves_a_stream_ends_the_backends_request(routed, stub):
    stub.script = [[chunk(content="a"), HANG]]
    with routed.chat.completions.create(model="main", messages=HI, stream=True) as stream:
        next(stream)
    wait_for(stub.hung_up.is_set)


def test_a_caller_who_stops_waiting_ends_the_backends_request(routed, stub):
    stub.script = [[HANG]]
    with pytest.raises(openai.APITimeoutError):
        routed.chat.completions.create(model="main", messages=HI, timeout=0.5)
    wait_for(stub.hung_up.is_set)


def test_a_chat_completion_is_translated_for_a_responses_backend(routed, stub):
    whole = {"id": "resp_1", "created_at": 1, "model": "m", "output": [THOUGHT, CALL]}
    stub.script = [
        web.json_response(whole),
        [event("created", response=whole), *STREAMED, completed()],
    ]
    choice = {"type": "function", "function": {"name": "get_weather"}}
    asked = {"model": "vendor/thinker", "messages": HI, "tools": [WEATHER], "tool_choice": choice}

    answer = routed.chat.completions.create(**asked, seed=7)
    chunks = list(routed.chat.completions.create(**asked, stream=True))

    assert stub.bodies[0]["tool_choice"] == {"type": "function", "name": "get_weather"}
    assert answer.choices[0].message.tool_calls[0].function.arguments == CALL["arguments"]
    choices = [each.choices[0] for each in chunks]
    calls = [call for each in choices for call in each.delta.tool_calls or ()]
    assert "".join(call.function.arguments for call in calls) == CALL["arguments"]
    assert choices[-1].finish_reason == answer.choices[0].finish_reason == "tool_calls"


def test_the_sdks_stream_helper_assembles_a_translated_stream(routed, stub):
    thoughts = [event("output_item.done", place, item=THOUGHT) for place in (5, 6)]
    created = event("created", response={"id": "resp_1", "created_at": 1, "model": "m"})
    stub.script = [[created, *STREAMED, *thoughts, completed()]]
    options = {"include_usage": True}
    with routed.chat.completions.stream(
        model="vendor/thinker", messages=HI, stream_options=options
    ) as stream:
        answer = stream.get_final_completion()
    assert answer.choices[0].message.tool_calls[0].id == "call_x"
    assert answer.usage.prompt_tokens == 8


def test_a_text_completion_works_on_both_protocols(routed, stub):
    message = {"type": "message", "content": [{"type": "output_text", "text": "two"}]}
    stub.script = [
        web.json_response({"choices": [{"text": "one"}]}),
        web.json_response({"output": [message]}),
        [event("output_text.delta", delta="three"), completed()],
    ]
    assert routed.completions.create(model="main", prompt="a").choices[0].text == "one"
    assert routed.completions.create(model="vendor/thinker", prompt="a").choices[0].text == "two"
    stream = routed.completions.create(model="vendor/thinker", prompt=["a"], stream=True)
    assert "".join(each.choices[0].text for each in stream) == "three"
    assert stub.requests[0].path == "/v1/completions"


def test_embeddings_go_to_their_alias_as_text_and_come_back_as_asked(routed, stub):
    stub.script = [web.json_response({"data": [{"index": 0, "embedding": [1.0]}]})]
    tokens = encoding().encode("Hello there")
    answer = routed.embeddings.create(model="embedder", input=tokens, encoding_format="base64")
    assert (stub.bodies[0]["model"], stub.bodies[0]["input"]) == ("small-vectors", ["Hello there"])
    assert base64.b64decode(answer.data[0].embedding) == b"\x00\x00\x80\x3f"


def test_the_servers_own_embedder_answers_for_a_name_with_no_route(routed, client, stub):
    texts = ["a small dog", "a puppy", "income tax"]
    answer = routed.embeddings.create(model="text-embedding-3-small", input=texts, dimensions=64)
    dog, puppy, tax = (each.embedding for each in answer.data)
    assert math.dist(dog, puppy) < math.dist(dog, tax)
    assert (len(dog), math.hypot(*dog)) == (64, pytest.approx(1, abs=1e-4))
    assert answer.model.startswith("wordllama") and not stub.bodies
    # This server's backend takes every name, but has no such route.
    assert client.embeddings.create(model="any", input="a").model == answer.model


@pytest.mark.parametrize(
    ("path", "body", "param"),
    [
        ("/chat/completions", {"messages": []}, "messages"),
        ("/chat/completions", {"messages": HI, "temperature": 3}, "temperature"),
        ("/chat/completions", {"messages": HI, "stream_options": "x"}, "stream_options"),
        ("/completions", {"prompt": 1}, "prompt"),
        ("/embeddings", {"input": ["a", ""]}, "input"),
        ("/embeddings", {"input": []}, "input"),
        ("/embeddings", {"input": [-1, 10**9]}, "input"),
        ("/embeddings", {"input": ["a"] * 2049}, "input"),
        ("/embeddings", {"input": "a", "dimensions": 1536}, "dimensions"),
    ],
)
def test_bad_input_is_refused_by_name(http, path, body, param):
    response = http.post(path, json={"model": "gpt-4o", **body})
    assert (response.status_code, response.json()["error"]["param"]) == (400, param)


def test_the_model_routes_need_a_key(routed, stub):
    with pytest.raises(openai.AuthenticationError):
        routed.with_options(api_key=BACKEND_KEY).chat.completions.create(model="main", messages=HI)
    assert not stub.bodies
