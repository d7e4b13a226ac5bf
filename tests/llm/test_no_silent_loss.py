"""Runs on backends with small windows, through the official SDK."""

import json

import pytest
from anyio.from_thread import start_blocking_portal
from openai import BadRequestError

from tests.engine.test_context import ask, dialogue, size
from tests.llm.local_servers import as_ollama
from tests.llm.stub import DONE, Stub, call, chunk, refuses, says
from tests.support.runs import (
    WEATHER,
    answer_of,
    finish_run,
    new_thread,
    settled,
    start_run,
    steps_of,
    submit,
)
from tests.support.server import Server

CONFIG = """
model_retries = 0
backends.default.url = "{ollama}"
backends.hosted.url = "{hosted}"
models.guarded = {{ backend = "hosted", fallback = "small" }}
models.small = {{}}
models.hosted = {{ backend = "hosted" }}
"""


@pytest.fixture(scope="module")
def stubs():
    with (
        start_blocking_portal() as portal,
        portal.wrap_async_context_manager(Stub().serving()) as ollama,
        portal.wrap_async_context_manager(Stub().serving()) as hosted,
    ):
        yield ollama, hosted


@pytest.fixture(scope="module")
def routed(tmp_path_factory, server, stubs):
    folder = tmp_path_factory.mktemp("small")
    (folder / "threadwell.toml").write_text(CONFIG.format(ollama=stubs[0].url, hosted=stubs[1].url))
    started = Server(folder, database_url=server.new_database())
    with started, started.client() as client:
        yield client


@pytest.fixture
def ollama(stubs):
    stubs[0].reset()
    as_ollama(stubs[0], "small", 4096)
    return stubs[0]


@pytest.fixture
def hosted(stubs):
    stubs[1].reset()
    return stubs[1]


@pytest.mark.parametrize("text", ["word " * 9000, "123456789," * 500], ids=["words", "digits"])
def test_a_message_that_would_be_cut_is_not_sent_and_the_thread_goes_on(routed, ollama, text):
    thread = new_thread(routed, text)
    run = finish_run(routed, thread=thread, model="small")
    assert (run.status, run.last_error.code, ollama.bodies) == ("failed", "invalid_prompt", [])
    assert "does not fit" in run.last_error.message and "4,096" in run.last_error.message
    assert finish_run(routed, thread=thread, model="small", **ask("Hi")).status == "completed"
    assert size(ollama.bodies[0]) < 100


def test_a_prompt_that_only_ollama_finds_too_long_is_shortened_or_refused(routed, ollama):
    as_ollama(ollama, "small", 4096, count=len)
    messages = [{"role": role, "content": "word " * 400} for role in ("user", "assistant", "user")]
    run = finish_run(routed, thread=new_thread(routed, messages=messages), model="small")
    assert steps_of(routed, run)[0].repairs == [{"name": "a shorter prompt", "weakens": True}]
    [sent] = ollama.bodies
    assert sum(len(message["content"]) for message in sent["messages"]) < 4096

    with pytest.raises(BadRequestError, match="exceeds the context window"):
        routed.responses.create(model="small", input=messages, truncation="disabled")
    with pytest.raises(BadRequestError, match="would cut it"):
        routed.chat.completions.create(model="small", messages=messages)
    assert ollama.bodies == [sent]


def test_the_first_run_has_the_whole_window(routed, ollama):
    as_ollama(ollama, "large", 65_536)
    finish_run(routed, thread=new_thread(routed, messages=dialogue(31, 500)), model="large")
    assert len(ollama.bodies[0]["messages"]) == 31


def test_a_fallback_is_fitted_and_adapted_for_itself(routed, ollama, hosted):
    hosted.script = [refuses(503, "down")]
    ollama.script = [says('{"name": "get_weather", "arguments": {"city": "Oslo"}}')]
    thread = new_thread(routed, messages=dialogue(31, 500))
    run = finish_run(
        routed, thread=thread, model="guarded", tools=[WEATHER], tool_choice="required"
    )
    assert size(hosted.bodies[0]) > 15_000 and 1500 < size(ollama.bodies[0]) < 3072
    assert run.status == "requires_action" and "response_format" in ollama.bodies[0]

    assert settled(routed, submit(routed, run, "cold")).status == "completed"
    assert size(hosted.bodies[1]) > 15_000


def test_a_tool_is_called_and_the_answer_is_json(routed, ollama):
    def respond(body):
        if "response_format" in body:
            return says('{"weather": "cold"}')
        is_answered = body["messages"][-1]["role"] == "tool"
        return says("It is cold.") if is_answered else [call("get_weather", {"city": "Oslo"}), DONE]

    ollama.respond = respond
    run = finish_run(
        routed, model="small", tools=[WEATHER], response_format={"type": "json_object"}
    )
    run = settled(routed, submit(routed, run, "cold"))
    assert json.loads(answer_of(routed, run)) == {"weather": "cold"}


@pytest.mark.parametrize("stream", [False, True])
def test_a_reply_that_lost_its_room_halfway_is_written_again(routed, hosted, stream):
    full = {"error": {"code": 500, "message": "Context size has been exceeded."}}
    hosted.script = [[chunk(content="Half"), full], says("Whole.")]
    started = start_run(routed, model="hosted", stream=stream)
    run = list(started)[-1].data if stream else settled(routed, started)
    assert (run.status, answer_of(routed, run)) == ("completed", "Whole.")
    assert hosted.bodies[0] == hosted.bodies[1]


@pytest.mark.parametrize("words", ["Nein.", "Range of input length should be [1, 1024]"])
def test_a_prompt_is_shortened_until_it_fits_and_the_step_says_so(routed, hosted, words):
    hosted.respond = lambda body: refuses(400, words) if size(body) > 1024 else says("ok")
    run = finish_run(routed, thread=new_thread(routed, messages=dialogue(301, 200)), model="hosted")
    assert run.status == "completed"
    assert steps_of(routed, run)[0].repairs == [{"name": "a shorter prompt", "weakens": True}]
