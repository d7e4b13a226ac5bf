"""The real llama.cpp server with the trial model, through the official SDK."""

import json

import pytest

from tests.llm.local.test_local import needs_llama
from tests.support.runs import (
    WEATHER,
    answer_of,
    finish_run,
    new_assistant,
    new_thread,
    settled,
    start_run,
    steps_of,
    streamed_text,
    submit,
)
from tests.support.server import Server

pytestmark = needs_llama


@pytest.fixture(scope="module")
def trial(tmp_path_factory, server):
    folder = tmp_path_factory.mktemp("trial")
    (folder / "threadwell.toml").write_text('[models.toolless]\nunsupported = ["tools"]\n')
    started = Server(folder, trial_model=True, database_url=server.new_database())
    with started, started.client() as client:
        yield client


def test_an_answer_streams(trial):
    thread = new_thread(trial, "What is the capital of France?")
    events = list(start_run(trial, thread=thread, stream=True))
    assert events[-1].event == "thread.run.completed"
    assert "Paris" in streamed_text(events)


def test_a_function_makes_a_round_trip(trial):
    assistant = new_assistant(trial, tools=[WEATHER])
    run = finish_run(trial, assistant, new_thread(trial, "What is the weather in Paris?"))
    [call] = run.required_action.submit_tool_outputs.tool_calls
    assert json.loads(call.function.arguments) == {"city": "Paris"}
    run = settled(trial, submit(trial, run, "18 degrees and sunny"))
    assert run.status == "completed" and "sunny" in answer_of(trial, run)


def test_a_call_written_as_text_reaches_the_caller(trial):
    """llama.cpp is sent no tools, so it reads no call. A model this small needs examples."""
    messages = []
    for city in ("Rome", "Lima", "Cairo"):
        call = json.dumps({"name": "get_weather", "arguments": {"city": city}})
        messages.append({"role": "user", "content": f"What is the weather in {city}?"})
        messages.append({"role": "assistant", "content": f"<tool_call>{call}</tool_call>"})
    messages.append({"role": "user", "content": "What is the weather in Paris?"})
    thread = new_thread(trial, messages=messages)
    run = finish_run(trial, new_assistant(trial, model="toolless", tools=[WEATHER]), thread)

    [call] = run.required_action.submit_tool_outputs.tool_calls
    assert json.loads(call.function.arguments) == {"city": "Paris"}
    [step] = steps_of(trial, run)
    assert "a call read from text" in [repair["name"] for repair in step.repairs]


def test_a_call_is_forced_where_the_model_would_rather_talk(trial):
    choice = {"type": "function", "function": {"name": "get_weather"}}
    assistant = new_assistant(trial, tools=[WEATHER])
    run = finish_run(trial, assistant, new_thread(trial, "Hello, who are you?"), tool_choice=choice)
    [call] = run.required_action.submit_tool_outputs.tool_calls
    assert json.loads(call.function.arguments).keys() == {"city"}


def test_a_reply_fits_its_json_schema(trial):
    shape = {"name": "place", "strict": True, "schema": WEATHER["function"]["parameters"]}
    run = finish_run(
        trial,
        thread=new_thread(trial, "Where is the Louvre?"),
        response_format={"type": "json_schema", "json_schema": shape},
    )
    assert json.loads(answer_of(trial, run)).keys() == {"city"}


def test_a_chat_completion_reaches_the_same_model(trial):
    messages = [{"role": "user", "content": "What is the capital of France?"}]
    answer = trial.chat.completions.create(model="gpt-4o", messages=messages, max_tokens=12)
    assert "Paris" in answer.choices[0].message.content
