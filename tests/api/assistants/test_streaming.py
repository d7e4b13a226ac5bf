import json

from tests.support.model import Call, Drop, Finish, Gate, Refuse
from tests.support.runs import (
    WEATHER,
    answer_of,
    messages_of,
    new_assistant,
    new_thread,
    read_until,
    settled,
    start_run,
    story,
    streamed_text,
    submit,
    text_of,
)

OPEN = ["run.created", "run.queued", "run.in_progress"]
STEP = ["run.step.created", "run.step.in_progress"]
WRITING = [*STEP, "message.created", "message.in_progress", "message.delta"]
MESSAGE = [*WRITING, "message.completed", "run.step.completed"]


def test_plain_text_follows_the_recorded_order_and_shapes(client, model):
    model.reply("One", " two", " three.")
    events = list(start_run(client, stream=True))

    assert story(events) == [*OPEN, *MESSAGE, "run.completed"]
    data = {event.event.removeprefix("thread."): event.data for event in events}
    assert data["run.created"] == data["run.queued"]
    assert data["message.created"].content == []
    assert data["run.step.created"].usage is None
    assert data["run.step.completed"].usage.total_tokens == 15
    deltas = [e.data.delta.to_dict() for e in events if e.event == "thread.message.delta"]
    assert deltas[:2] == [
        {"content": [{"index": 0, "type": "text", "text": {"value": "One", "annotations": []}}]},
        {"content": [{"index": 0, "type": "text", "text": {"value": " two"}}]},
    ]
    assert [data["message.completed"]] == messages_of(client, data["run.completed"])


def test_create_and_run_announces_its_thread(client):
    thread = {"messages": [{"role": "user", "content": "Hi"}], "metadata": {"a": "b"}}
    assistant = new_assistant(client)
    events = list(
        client.beta.threads.create_and_run(assistant_id=assistant.id, thread=thread, stream=True)
    )
    assert story(events) == ["created", *OPEN, *MESSAGE, "run.completed"]
    assert events[0].data.metadata == {"a": "b"}


def test_function_calls_pause_one_stream_and_finish_in_the_next(client, model):
    model.reply(Call("get_weather", {"city": "Oslo"}), Call("get_weather", {"city": "Lima"}))
    first = list(start_run(client, tools=[WEATHER], stream=True))
    assert story(first) == [*OPEN, *STEP, "run.step.delta", "run.requires_action"]

    paused = first[-1].data
    oslo = paused.required_action.submit_tool_outputs.tool_calls[0]
    deltas = [
        event.data.delta.step_details.tool_calls[0].to_dict()
        for event in first
        if event.event == "thread.run.step.delta"
    ]
    function = {"name": "get_weather", "arguments": "", "output": None}
    assert deltas[:2] == [
        {"index": 0, "id": oslo.id, "type": "function", "function": function},
        {"index": 0, "type": "function", "function": {"arguments": '{"city": "Oslo"}'}},
    ]
    assert [delta["index"] for delta in deltas] == [0, 0, 1, 1]

    second = list(submit(client, paused, "cold", "warm", stream=True))
    assert story(second) == ["run.step.completed", *OPEN[1:], *MESSAGE, "run.completed"]
    outputs = [call.function.output for call in second[0].data.step_details.tool_calls]
    assert outputs == ["cold", "warm"]


def test_the_sdk_helper_rebuilds_text_before_a_call(client, model):
    model.reply("Let me ", "look.", Call("get_weather", {"city": "Oslo"}))
    with client.beta.threads.runs.stream(
        thread_id=new_thread(client).id, assistant_id=new_assistant(client, tools=[WEATHER]).id
    ) as stream:
        events = list(stream)
        message_step, call_step = stream.get_final_run_steps()
        assert [text_of(message) for message in stream.get_final_messages()] == ["Let me look."]
    assert story(events) == [*OPEN, *MESSAGE, *STEP, "run.step.delta", "run.requires_action"]
    assert message_step.type == "message_creation"
    assert call_step.step_details.tool_calls[0].function.arguments == '{"city": "Oslo"}'


def test_text_arrives_while_the_model_is_still_writing(client, model):
    model.reply("Early", gate := Gate(), " and late.")
    stream = start_run(client, stream=True)
    assert streamed_text(read_until(stream, "thread.message.delta")) == "Early"
    gate.open()
    assert streamed_text(stream) == " and late."


def test_a_quiet_stream_gets_comments_and_ends_with_done(client, http, model):
    model.reply(gate := Gate(), "At last.")
    body = {"assistant_id": new_assistant(client).id, "stream": True}
    with http.stream("POST", f"/threads/{new_thread(client).id}/runs", json=body) as response:
        assert response.headers["content-type"] == "text/event-stream; charset=utf-8"
        lines = response.iter_lines()
        next(line for line in lines if line.startswith(":"))
        gate.open()
        rest = [line for line in lines if line]
    assert rest[-2:] == ["event: done", "data: [DONE]"]
    assert json.loads(rest[-3].removeprefix("data: "))["status"] == "completed"


def test_the_token_limit_ends_a_stream_as_incomplete(client, model):
    model.reply("Cut sho", Finish("length"))
    events = list(start_run(client, stream=True))
    ending = ["message.incomplete", "run.step.completed", "run.incomplete"]
    assert story(events) == [*OPEN, *WRITING, *ending]


def test_a_model_that_refuses_ends_the_stream_with_a_failed_run(client, model):
    model.reply(Refuse(401, {"error": {"message": "Bad key"}}))
    assert story(start_run(client, stream=True)) == [*OPEN, "run.failed"]


def test_a_model_that_hangs_up_leaves_its_text_and_a_failed_run(client, model):
    model.reply("Half an ans", gate := Gate(), Drop())
    stream = start_run(client, stream=True)
    read_until(stream, "thread.message.delta")
    gate.open()
    events = list(stream)
    assert story(events) == ["message.incomplete", "run.step.failed", "run.failed"]
    assert events[0].data.incomplete_details.reason == "run_failed"
    assert answer_of(client, events[-1].data) == "Half an ans"


def test_an_empty_reply_leaves_no_trace_in_the_stream(client, model):
    model.reply()
    events = list(start_run(client, stream=True))
    assert story(events) == [*OPEN, *MESSAGE, "run.completed"]
    assert answer_of(client, events[-1].data) == "Hello from the model."


def test_cancelling_closes_the_message_and_the_step_in_the_stream(client, model):
    model.reply("So far", Gate())
    stream = start_run(client, stream=True)
    run = read_until(stream, "thread.message.delta")[0].data
    client.beta.threads.runs.cancel(run.id, thread_id=run.thread_id)
    ending = ["run.cancelling", "message.incomplete", "run.step.cancelled", "run.cancelled"]
    assert story(stream) == ending


def test_deleting_the_thread_ends_the_stream_and_the_model_request(client, model):
    model.reply("So far", gate := Gate())
    stream = start_run(client, stream=True)
    run = read_until(stream, "thread.message.delta")[0].data
    client.beta.threads.delete(run.thread_id)
    assert story(stream)[-1] == "run.cancelled"
    gate.wait_until_abandoned()


def test_a_client_that_disconnects_does_not_stop_the_run(client, model):
    model.reply("Before", gate := Gate(), " and after.")
    with start_run(client, stream=True) as stream:
        run = read_until(stream, "thread.message.delta")[0].data
    gate.open()
    assert settled(client, run).status == "completed"
    assert answer_of(client, run) == "Before and after."


def test_a_reader_that_falls_far_behind_still_gets_the_whole_text(client, model):
    words = [f"{number:0500} " for number in range(20_000)]
    model.reply(*words)
    stream = start_run(client, stream=True)
    settled(client, next(stream).data)
    events = list(stream)
    assert streamed_text(events) == "".join(words)
    assert story(events) == [*OPEN[1:], *MESSAGE, "run.completed"]
    assert len(events) < len(words), "deltas were all queued instead of being merged"
