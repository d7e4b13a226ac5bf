"""One API process without jobs, and workers that are killed."""

import openai
import pytest

from tests.support.model import Call, Gate, thinking
from tests.support.responses import WEATHER, ended, respond, story, streamed_text


def replayed(client, response_id, **query):
    return list(client.responses.retrieve(response_id, stream=True, **query))


def until_text(stream, text):
    events = []
    while streamed_text(events) != text:
        events.append(next(stream))
    return events


def test_it_is_queued_and_then_polled(client, model):
    model.reply(gate := Gate(), "Done.")
    response = respond(client, background=True)
    assert (response.status, response.output) == ("queued", [])
    with pytest.raises(openai.BadRequestError, match="has not ended"):
        respond(client, previous_response_id=response.id)
    gate.open()
    assert ended(client, response).output_text == "Done."
    with pytest.raises(openai.BadRequestError, match="Cannot cancel"):
        client.responses.cancel(response.id)


def test_it_is_cancelled_at_once(client, model):
    model.reply("Once", gate := Gate())
    response = respond(client, background=True)
    gate.wait_until_reached()
    assert [client.responses.cancel(response.id).status for _ in range(2)] == ["cancelled"] * 2
    gate.wait_until_abandoned()
    assert replayed(client, response.id)[-1].response.status == "cancelled"


def test_its_stream_is_the_same_for_whoever_joins_whenever(client, model):
    model.reply(
        thinking("Hm."), "One", gate := Gate(), " two.", Call("get_weather", {"city": "Oslo"})
    )
    with respond(client, background=True, stream=True, tools=[WEATHER]) as stream:
        heard = until_text(stream, "One")
    response_id = heard[0].response.id
    rest = client.responses.retrieve(
        response_id, stream=True, starting_after=heard[-1].sequence_number
    )
    gate.open()
    heard += rest
    assert story(heard)[:3] == ["created", "queued", "in_progress"]
    assert [event.sequence_number for event in heard] == list(range(len(heard)))
    assert streamed_text(heard) == heard[-1].response.output_text == "One two."
    assert replayed(client, response_id) == heard
    assert replayed(client, response_id, starting_after=6) == heard[7:]


def test_only_a_background_response_is_streamed_again(client):
    with pytest.raises(openai.BadRequestError, match="background"):
        replayed(client, respond(client).id)


def test_it_outlives_its_worker_with_no_text_lost_or_doubled(start_server, model):
    quick = {"worker_timeout_seconds": 2}
    api, worker = start_server("serve", "--no-jobs", **quick), start_server("worker", **quick)
    client, again = api.client(), {"same": ["One t", "wo three."], "other": ["Uno dos."]}
    assert respond(client, store=False).status == "completed"
    model.respond = lambda request: ["One two", Gate()]
    streams = {name: respond(client, name, background=True, stream=True) for name in again}
    heard = {name: until_text(stream, "One two") for name, stream in streams.items()}
    model.respond = lambda request: again[request["messages"][-1]["content"]]
    worker.kill()
    worker.start()

    for name, events in heard.items():
        events += streams[name]
        assert events[-1].response.output_text == "".join(again[name])
        assert replayed(client, events[0].response.id) == events
    assert streamed_text(heard["same"]) == "One two three."
    closed = [event.item for event in heard["other"] if event.type == "response.output_item.done"]
    assert [(item.status, item.content[0].text) for item in closed] == [
        ("incomplete", "One two"),
        ("completed", "Uno dos."),
    ]
