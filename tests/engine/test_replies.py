"""What models write instead of a clean call or answer, through the official SDK."""

import json

import pytest

from tests.support.model import Call, Finish, Gate
from tests.support.runs import (
    WEATHER,
    answer_of,
    finish_run,
    messages_of,
    read_until,
    settled,
    start_run,
    steps_of,
    streamed_text,
    submit,
    text_of,
)
from tests.support.server import wait_for
from tests.support.stores import ask, new_store, results_of, searching
from threadwell.llm.repairs.samples import QUESTION

CODE = {"type": "code_interpreter"}
WRITTEN = '<tool_call>{"name": "get_weather", "arguments": {"city": "Oslo"}}</tool_call>'
OSLO = [("get_weather", {"city": "Oslo"})]
THINKING = {"choices": [{"delta": {"reasoning_content": "Let me see."}}]}


def asked(run):
    calls = run.required_action.submit_tool_outputs.tool_calls
    return [(call.function.name, json.loads(call.function.arguments)) for call in calls]


def texts(client, run):
    return [text_of(message) for message in messages_of(client, run)]


@pytest.fixture(scope="module")
def librarian(shared_client):
    store = new_store(shared_client, {"gate.txt": "The gate code is 4417."})
    return searching(shared_client, store)


def test_a_call_written_as_text_makes_a_round_trip(client, model):
    gate = Gate()
    model.reply("Let me look.<to", gate, *WRITTEN[3:])
    stream = start_run(client, tools=[WEATHER], stream=True)
    assert streamed_text(read_until(stream, "thread.message.delta")) == "Let me look."
    gate.open()
    run = list(stream)[-1].data
    assert asked(run) == OSLO

    run = settled(client, submit(client, run, "cold"))
    assert texts(client, run) == ["Let me look.", "Hello from the model."]
    assert model.last_messages[1]["tool_calls"][0]["function"]["name"] == "get_weather"


def test_a_written_call_that_breaks_a_strict_schema_goes_back(client, model):
    model.reply(WRITTEN.replace('"Oslo"', "7"))
    model.reply(Call("functions.get_weather", "{'city': 'Oslo',}"))
    strict = {**WEATHER, "function": {**WEATHER["function"], "strict": True}}
    assert asked(finish_run(client, tools=[strict])) == OSLO
    assert "breaks the schema" in model.last_messages[-1]["content"]


def test_a_written_call_is_refused_under_tool_choice_none(client, model):
    model.reply(WRITTEN)
    run = finish_run(client, tools=[WEATHER], tool_choice="none")
    assert texts(client, run) == ["Hello from the model."]


def test_a_list_sent_as_a_string_is_searched(client, model, librarian):
    model.reply(Call("file_search<|channel|>commentary", {"queries": '["gate code"]'}))
    run = finish_run(client, librarian)
    assert [hit.file_name for hit in results_of(client, run)] == ["gate.txt"]
    assert len(model.requests) == 2


def test_the_same_search_is_told_so_and_then_asked_without_tools(client, model, librarian):
    model.respond = lambda request: [ask("gate code")] if "tools" in request else ["4417."]
    run = finish_run(client, librarian)

    assert (run.status, answer_of(client, run)) == ("completed", "4417.")
    assert ["tools" in request for request in model.requests] == [True, True, True, False]
    assert "already have its result" in model.requests[2]["messages"][-1]["content"]
    assert [step.type for step in steps_of(client, run)] == ["tool_calls", "message_creation"]


def test_code_that_gives_the_same_result_three_times_ends_in_an_answer(client, model):
    again = Call("code_interpreter", {"code": "1"})
    model.respond = lambda request: [again] if "tools" in request else ["I cannot run it."]
    run = finish_run(client, tools=[CODE])
    assert (answer_of(client, run), len(model.requests)) == ("I cannot run it.", 4)


def test_ever_new_searches_end_in_an_answer_at_the_limit(client, model, librarian):
    model.respond = lambda request: (
        [ask(f"code {len(model.requests)}")] if "tools" in request else ["4417."]
    )
    run = finish_run(client, librarian)
    assert (answer_of(client, run), len(model.requests)) == ("4417.", 33)


@pytest.mark.parametrize("nothing", [[THINKING], ["<think>Hm.</think>\n"], [" \n"], []])
def test_a_reply_with_no_answer_is_asked_for_again_and_then_fails(client, model, nothing):
    model.respond = lambda request: nothing
    run = finish_run(client)
    assert (run.status, len(model.requests), texts(client, run)) == ("failed", 4, [])
    assert "gave no answer" in run.last_error.message
    assert "was empty" in model.last_messages[-1]["content"]


def test_a_filtered_reply_fails_and_a_malformed_call_is_asked_for_again(client, model):
    model.reply(Finish("content_filter: PROHIBITED_CONTENT"))
    assert "content filter" in finish_run(client).last_error.message

    model.reply("Let me look.", Finish("function_call_filter: MALFORMED_FUNCTION_CALL"))
    model.reply(Call("get_weather", {"city": "Oslo"}))
    assert asked(finish_run(client, tools=[WEATHER])) == OSLO


def test_a_thought_that_the_template_opened_is_not_the_answer(client, model):
    def respond(request):
        is_mute = request["model"] == "mute-thinker" and "was empty" not in str(request)
        return ["Two and", " two.", "</think>", "" if is_mute else "\n\nFour."]

    model.respond = respond
    for name in ("polled-thinker", "mute-thinker"):
        assert texts(client, finish_run(client, model=name)) == ["Four."]

    first, second = (list(start_run(client, model="thinker", stream=True)) for _ in range(2))
    assert texts(client, first[-1].data)[-1] == "Four."
    assert [streamed_text(second), *texts(client, second[-1].data)] == ["Four.", "Four."]
    wait_for(lambda: sum(QUESTION in each["messages"] for each in model.requests) == 3)


def test_text_after_a_code_call_is_the_next_message(client, model):
    model.reply("First.", Call("code_interpreter", {"code": "1"}), "\n", "That ", "runs it.")
    events = list(start_run(client, tools=[CODE], stream=True))

    assert texts(client, events[-1].data) == ["First.", "That runs it.", "Hello from the model."]
    assert "That runs it." in streamed_text(events)
    _, _, said, result = model.last_messages
    assert (said["content"], result["role"]) == ("First.\n\nThat runs it.", "tool")


@pytest.mark.parametrize("api", ["assistants", "responses"])
def test_text_after_a_code_call_goes_with_its_message(client, model, server, api):
    model.reply(Call("code_interpreter", {"code": "1"}), "A secret.")
    run = finish_run(client, tools=[CODE])
    [said] = [each for each in messages_of(client, run) if text_of(each) == "A secret."]
    copies = "SELECT count(*) FROM steps WHERE run_id = $1 AND calls::text LIKE '%secret%'"
    assert server.sql(copies, run.id)[0][0] == 1
    if api == "assistants":
        client.beta.threads.messages.delete(said.id, thread_id=run.thread_id)
    else:
        client.conversations.items.delete(said.id, conversation_id=run.thread_id)
    assert server.sql(copies, run.id)[0][0] == 0


def test_text_after_a_code_call_outlasts_a_pause(client, model):
    model.reply(Call("code_interpreter", {"code": "1"}), "Also:", Call("get_weather"))
    run = finish_run(client, tools=[CODE, WEATHER])
    run = settled(client, submit(client, run, "cold"))
    assert texts(client, run) == ["Also:", "Hello from the model."]


def test_fenced_code_is_streamed_and_stored_without_its_fence(client, model):
    arguments = json.dumps({"code": "```python\nx = 1\nprint(x)\n```"})
    model.reply(Call("code_interpreter", list(arguments)))
    events = list(start_run(client, tools=[CODE], stream=True))

    deltas = [event.data.delta for event in events if event.event == "thread.run.step.delta"]
    streamed = (delta.step_details.tool_calls[0].code_interpreter.input or "" for delta in deltas)
    [call] = steps_of(client, events[-1].data)[0].step_details.tool_calls
    assert "".join(streamed) == call.code_interpreter.input == "x = 1\nprint(x)"
