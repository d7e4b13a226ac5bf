import pytest

from tests.support.model import Call, Gate
from tests.support.runs import (
    WEATHER,
    finish_run,
    messages_of,
    read_until,
    rejoin,
    settled,
    start_run,
    story,
    streamed_text,
    submit,
)

OPEN = ["run.created", "run.queued", "run.in_progress"]
STEP = ["run.step.created", "run.step.in_progress"]
WRITING = [*STEP, "message.created", "message.in_progress", "message.delta"]
MESSAGE = [*WRITING, "message.completed", "run.step.completed"]


def read_through(stream, text):
    events = []
    while streamed_text(events) != text:
        events += read_until(stream, "thread.message.delta")
    return events


def code_in(events):
    deltas = (each.data.delta for each in events if each.event == "thread.run.step.delta")
    return "".join(each.step_details.tool_calls[0].code_interpreter.input or "" for each in deltas)


def test_each_listener_hears_the_half_written_message_and_then_the_rest(client, model):
    model.reply("One", " two", first := Gate(), " three", second := Gate(), " four.")
    original = start_run(client, stream=True)
    heard = {original: read_through(original, "One two")}
    run = heard[original][0].data
    early = rejoin(client, run)
    heard[early] = read_through(early, "One two")
    first.open()
    late = rejoin(client, run)
    heard[late] = read_through(late, "One two three")
    second.open()

    for stream, events in heard.items():
        events += stream
        assert story(events) == [*OPEN, *MESSAGE, "run.completed"]
        assert streamed_text(events) == "One two three four."
        assert events[0].data == run
        assert [events[-3].data] == messages_of(client, run)


def test_half_written_code_is_told_once(client, model):
    pieces = ['{"code": "x = 1', "\\ny", first := Gate(), " = 2", '"}']
    model.reply(Call("code_interpreter", pieces))
    run = start_run(client, tools=[{"type": "code_interpreter"}])
    heard = {}
    for _ in range(2):
        heard[stream := rejoin(client, run)] = events = []
        while code_in(events) != "x = 1\ny":
            events += read_until(stream, "thread.run.step.delta")
    first.open()
    for stream, events in heard.items():
        assert code_in([*events, *stream]) == "x = 1\ny = 2"


def test_a_paused_run_and_an_ended_one_are_told_whole(client, model):
    model.reply("Let me look.", Call("get_weather", {"city": "Oslo"}))
    model.reply("Cold.")
    paused = finish_run(client, tools=[WEATHER])
    so_far = [*OPEN, *MESSAGE, *STEP, "run.step.delta"]
    events = list(rejoin(client, paused))
    assert (story(events), events[-1].data) == ([*so_far, "run.requires_action"], paused)

    ended = settled(client, submit(client, paused, "-3"))
    events = list(rejoin(client, ended))
    assert story(events) == [*so_far, "run.step.completed", *MESSAGE, "run.completed"]
    assert (streamed_text(events), events[-1].data) == ("Let me look.Cold.", ended)


def test_a_cancel_is_told_in_its_place(client, model):
    model.reply("First.", Call("code_interpreter", {"code": "1"}))
    model.reply("So far", Gate())
    run = start_run(client, tools=[{"type": "code_interpreter"}])
    live = read_through(stream := rejoin(client, run), "First.So far")
    client.beta.threads.runs.cancel(run.id, thread_id=run.thread_id)
    live += stream
    assert story(live)[-4:-2] == ["run.cancelling", "message.incomplete"]

    again = list(rejoin(client, run))
    assert streamed_text(again) == "First.So far"
    assert story(again).index("run.cancelling") > story(again).index("message.completed")
    assert story(again)[-2:] == ["run.step.cancelled", "run.cancelled"]


@pytest.mark.parametrize(("query", "status"), [("true", 404), ("perhaps", 400)])
def test_a_mistake_is_an_error_and_not_a_stream(client, http, query, status):
    thread_id = finish_run(client).thread_id
    assert http.get(f"/threads/{thread_id}/runs/run_none?stream={query}").status_code == status
