import openai
import pytest

from tests.support.model import Call, Finish
from tests.support.runs import (
    WEATHER,
    answer_of,
    finish_run,
    new_thread,
    refreshed,
    settled,
    start_run,
    steps_of,
    submit,
)

STRICT_WEATHER = {**WEATHER, "function": {**WEATHER["function"], "strict": True}}
CLOCK = {"type": "function", "function": {"name": "get_time"}}
OSLO = Call("get_weather", {"city": "Oslo"})


def asked(run):
    calls = run.required_action.submit_tool_outputs.tool_calls
    return [(call.function.name, call.function.arguments) for call in calls]


def test_parallel_calls_need_all_outputs_at_once_and_usage_is_summed(client, model):
    model.reply(OSLO, Call("get_time", ""), Finish(prompt_tokens=20, completion_tokens=4))
    model.reply("Cold, at noon.", Finish(prompt_tokens=30, completion_tokens=6))
    run = finish_run(client, tools=[WEATHER, CLOCK])
    assert (run.status, run.usage) == ("requires_action", None)
    assert asked(run) == [("get_weather", '{"city": "Oslo"}'), ("get_time", "{}")]
    first, second = (call.id for call in run.required_action.submit_tool_outputs.tool_calls)

    def send(*pairs):
        outputs = [{"tool_call_id": call_id, "output": output} for call_id, output in pairs]
        return client.beta.threads.runs.submit_tool_outputs(
            run.id, thread_id=run.thread_id, tool_outputs=outputs
        )

    with pytest.raises(openai.BadRequestError) as partial:
        send((first, "cold"))
    expected = f"Expected tool outputs for call_ids ['{first}', '{second}'], got ['{first}']"
    assert partial.value.body["message"] == expected
    assert refreshed(client, run) == run

    resumed = send((second, "noon"), (first, "cold"))
    assert (resumed.status, resumed.expires_at) == ("queued", run.expires_at)
    usage = settled(client, run).usage
    assert (usage.prompt_tokens, usage.completion_tokens, usage.total_tokens) == (50, 10, 60)
    assert [step.usage.total_tokens for step in steps_of(client, run)] == [24, 36]
    _, call_turn, *results = model.last_messages
    assert [(result["tool_call_id"], result["content"]) for result in results] == [
        (call_turn["tool_calls"][0]["id"], "cold"),
        (call_turn["tool_calls"][1]["id"], "noon"),
    ]
    with pytest.raises(openai.BadRequestError, match='Runs in status "completed" do not accept'):
        send((first, "cold"), (second, "noon"))


def test_later_runs_see_earlier_calls_until_their_answer_is_deleted(client, model):
    model.reply("Looking.", OSLO)
    thread = new_thread(client)
    first = settled(
        client, submit(client, finish_run(client, thread=thread, tools=[WEATHER]), "-3")
    )
    follow_up = {"additional_messages": [{"role": "user", "content": "And?"}]}

    finish_run(client, thread=thread, tools=[WEATHER], **follow_up)
    roles = [message["role"] for message in model.last_messages]
    assert roles == ["user", "assistant", "tool", "assistant", "user"]
    assert model.last_messages[1]["content"] == "Looking."

    answer = client.beta.threads.messages.list(thread.id, run_id=first.id).data[0]
    client.beta.threads.messages.delete(answer.id, thread_id=thread.id)
    finish_run(client, thread=thread, tools=[WEATHER], **follow_up)
    assert "tool" not in [message["role"] for message in model.last_messages]


@pytest.mark.parametrize(
    ("wrong", "told"),
    [
        (Call("get_wether", {"city": "Oslo"}), "no tool named 'get_wether'"),
        (Call("get_weather", '{"city": "Os'), "not valid JSON"),
        (Call("get_weather", "[1]"), "not a JSON object"),
        (Call("get_weather", {"city": 7}), "$.city breaks the schema"),
        (Call("get_weather", {"city": "Oslo", "unit": "C"}), "'unit' was unexpected"),
    ],
)
def test_a_wrong_call_goes_back_to_the_model_and_never_to_the_caller(client, model, wrong, told):
    model.reply(wrong)
    model.reply(OSLO)
    events = list(start_run(client, tools=[STRICT_WEATHER], stream=True))
    run = events[-1].data

    assert asked(run) == [("get_weather", '{"city": "Oslo"}')]
    assert told in model.last_messages[-1]["content"]
    assert sum(event.event == "thread.run.step.delta" for event in events) == 2
    run = settled(client, submit(client, run, "cold"))
    assert run.usage.total_tokens == 45 == sum(s.usage.total_tokens for s in steps_of(client, run))


def test_the_good_calls_beside_a_wrong_one_go_ahead(client, model):
    model.reply(Call("nonsense"), OSLO)
    run = finish_run(client, tools=[WEATHER])
    settled(client, submit(client, run, "cold"))
    wrong, right = (message["content"] for message in model.last_messages[-2:])
    assert (wrong.startswith("Error:"), right) == (True, "cold")
    assert len(steps_of(client, run)[0].step_details.tool_calls) == 1


def test_a_model_that_never_corrects_itself_fails_the_run(client, model):
    model.respond = lambda request: [Call("nonsense")]
    run = finish_run(client, tools=[WEATHER])
    assert (run.status, len(model.requests)) == ("failed", 4)
    assert "no tool named 'nonsense'" in run.last_error.message


def test_without_strict_the_schema_is_only_advice(client, model):
    model.reply(Call("get_weather", {"city": 7}))
    assert asked(finish_run(client, tools=[WEATHER])) == [("get_weather", '{"city": 7}')]


def test_a_strict_schema_cannot_make_the_server_fetch_anything(client, model):
    model.reply(Call("f", {}))
    function = {"name": "f", "strict": True, "parameters": {"$ref": f"{model.url}/models"}}
    run = finish_run(client, tools=[{"type": "function", "function": function}])
    assert run.status == "failed"
    assert "Unresolvable" in run.last_error.message


@pytest.mark.parametrize(
    "choice", ["required", {"type": "function", "function": {"name": "get_weather"}}]
)
def test_a_forced_call_is_insisted_on_and_then_released(client, model, choice):
    model.reply("I would rather chat.")
    model.reply("If I must.", OSLO)
    model.reply("It is cold.")
    run = finish_run(client, tools=[CLOCK, WEATHER], tool_choice=choice)
    run = settled(client, submit(client, run, "cold"))

    assert answer_of(client, run) == "It is cold."
    assert ["tool_choice" in request for request in model.requests] == [True, True, False]
    assert run.to_dict()["tool_choice"] == choice


def test_a_call_is_refused_under_tool_choice_none(client, model):
    model.reply(OSLO)
    assert finish_run(client, tools=[WEATHER], tool_choice="none").status == "completed"
    assert len(model.requests) == 2


@pytest.mark.parametrize(
    "choice", ["required", {"type": "file_search"}, {"type": "function", "function": {"name": "f"}}]
)
def test_a_choice_must_be_among_the_tools(client, choice):
    with pytest.raises(openai.BadRequestError) as refusal:
        start_run(client, tool_choice=choice)
    assert refusal.value.param == "tool_choice"


def test_parallel_calls_can_be_switched_off_whatever_the_backend_does(client, model):
    model.reply(OSLO, Call("get_time"))
    run = finish_run(client, tools=[WEATHER, CLOCK], parallel_tool_calls=False)
    assert [name for name, _ in asked(run)] == ["get_weather"]
    assert model.requests[0]["parallel_tool_calls"] is False


def test_a_function_keeps_its_name_and_the_built_in_tool_gives_way(client, model):
    own = {"type": "function", "function": {"name": "file_search"}}
    model.reply(Call("file_search", {"path": "a"}))
    run = finish_run(client, tools=[{"type": "file_search"}, own])
    assert asked(run) == [("file_search", '{"path": "a"}')]
    offered = [tool["function"]["name"] for tool in model.requests[0]["tools"]]
    assert offered == ["file_search", "builtin_file_search"]
