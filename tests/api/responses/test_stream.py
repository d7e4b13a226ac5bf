import openai
import pytest

from tests.support.model import Call, Drop, thinking
from tests.support.responses import WEATHER, output_for, respond, story, streamed_text, user

MESSAGE = [
    "output_item.added",
    "content_part.added",
    "output_text.delta",
    "output_text.done",
    "content_part.done",
    "output_item.done",
]
REASONING = [
    "output_item.added",
    "reasoning_summary_part.added",
    "reasoning_summary_text.delta",
    "reasoning_summary_text.done",
    "reasoning_summary_part.done",
    "output_item.done",
]
FUNCTION = [
    "output_item.added",
    "function_call_arguments.delta",
    "function_call_arguments.done",
    "output_item.done",
]


def test_events_come_in_the_recorded_order_and_numbered(client, model, store):
    calls = [Call("get_weather", {"city": city}) for city in ("Oslo", "Rome")]
    model.reply(thinking("Hm."), "Let me", " look.", *calls)
    events = list(respond(client, stream=True, tools=[WEATHER], store=store))
    assert story(events) == [
        "created",
        "in_progress",
        *REASONING,
        *MESSAGE,
        *FUNCTION * 2,
        "completed",
    ]
    assert [event.sequence_number for event in events] == list(range(len(events)))
    done = [event for event in events if event.type == "response.output_item.done"]
    assert [event.output_index for event in done] == [0, 1, 2, 3]
    assert [event.item.id for event in done] == [item.id for item in events[-1].response.output]
    assert [event.item for event in done][1:] == events[-1].response.output[1:]
    assert streamed_text(events) == events[-1].response.output_text == "Let me look."


def test_the_sdks_helper_follows_it(client, model, store):
    model.reply("One", " two.")
    with client.responses.stream(model="gpt-4o", input="?", store=store) as stream:
        snapshots = [e.snapshot for e in stream if e.type == "response.output_text.delta"]
        assert snapshots[-1] == stream.get_final_response().output_text == "One two."


def test_a_failure_closes_its_item_and_is_an_error_and_then_an_event(client, http, model, store):
    model.respond = lambda request: ["Half", Drop()]
    with pytest.raises(openai.APIError):
        list(respond(client, stream=True, store=store))
    body = http.post(
        "/responses", json={"model": "m", "input": "?", "stream": True, "store": store}
    ).text
    names = [
        line[7:].removeprefix("response.") for line in body.splitlines() if line[:6] == "event:"
    ]
    assert names == ["created", "in_progress", *MESSAGE, "error", "failed"]
    assert body.endswith("data: [DONE]\n\n")


def test_streamed_items_alone_give_a_backend_its_reasoning_back(client, model):
    model.reply(thinking("Hm."), "Let me look.", Call("get_weather", {"city": "Oslo"}))
    events = respond(client, stream=True, tools=[WEATHER], store=False)
    items = [event.item for event in events if event.type == "response.output_item.done"]
    history = [user("Hello?"), *items, output_for(items[-1], "Snow")]
    respond(client, history, tools=[WEATHER], store=False)
    assert model.last_messages[1]["reasoning_content"] == "Hm."
