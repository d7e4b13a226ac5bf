import json

import openai
import pytest

from tests.support import responses
from tests.support.model import Call, Gate
from tests.support.operations import used_in_all
from tests.support.responses import respond, said, types_of, user
from tests.support.runs import (
    WEATHER,
    finish_run,
    messages_of,
    new_assistant,
    new_thread,
    settled,
    steps_of,
    submit,
)
from tests.support.services import FERRIES, TIDES, Reply
from tests.support.wire import Wire

TOOL = {"type": "web_search"}
SEARCH = Call("web_search", {"query": "tides"})
TIDES_LINK = "([tides.example](https://www.tides.example/brest))"
FERRIES_URL = "https://news.port.example/ferry_%282026%29"
SKIPPED = ("builtin", "url_citations", "parameters")  # Unknown fields, and a free-form one.
ANSWER = f"🌊 At six {TIDES_LINK}, then sail ([news.port.example]({FERRIES_URL}))."


def search_and_answer(model):
    model.reply(SEARCH)
    model.reply(*"🌊 At six【web1】, then sail 【web2】【web9】.")


def test_an_assistant_searches_and_its_citations_are_listed_apart(client, model, services):
    search_and_answer(model)

    run = finish_run(client, new_assistant(client, tools=[TOOL]))

    [message] = messages_of(client, run)
    text = message.content[0].text
    assert (text.value, text.annotations) == (ANSWER, [])
    first, second = text.url_citations
    assert first == {
        "type": "url_citation",
        "text": TIDES_LINK,
        "start_index": 9,
        "end_index": 9 + len(TIDES_LINK),
        "url_citation": {"url": TIDES[0], "title": TIDES[1]},
    }
    assert text.value[second["start_index"] : second["end_index"]] == second["text"]
    [call] = steps_of(client, run)[0].step_details.tool_calls
    assert (call.type, call.function.name) == ("function", "web_search")
    assert call.function.output == model.last_messages[-1]["content"]
    assert TIDES[2] in call.function.output
    assert (call.builtin["type"], call.builtin["query"]) == ("web_search", "tides")
    assert [each["title"] for each in call.builtin["results"]] == [TIDES[1], FERRIES[1]]


def test_the_deltas_of_a_run_add_up_to_what_is_stored(client, model):
    search_and_answer(model)
    assistant, thread = new_assistant(client, tools=[TOOL]), new_thread(client)

    with client.beta.threads.runs.stream(thread_id=thread.id, assistant_id=assistant.id) as stream:
        for event in stream:
            if event.event == "thread.message.delta":
                text = stream.current_message_snapshot.content[0].text.to_dict()
            elif event.event == "thread.run.step.delta":
                call = stream.current_run_step_snapshot.step_details.tool_calls[0].to_dict()
        run = stream.get_final_run()

    for entry in (call, *text["url_citations"]):
        del entry["index"]
    assert text == messages_of(client, run)[0].content[0].text.to_dict()
    assert call == steps_of(client, run)[0].step_details.tool_calls[0].to_dict()


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_an_old_client_meets_no_new_type(connected, model, services, version):
    def types_in(value):
        if isinstance(value, list):
            return {kind for each in value for kind in types_in(each)}
        if not isinstance(value, dict):
            return set()
        known = [each for name, each in value.items() if name not in SKIPPED]
        return {value.get("type"), *types_in(known)} - {None}

    model.reply(SEARCH, Call("image_generation", {"prompt": "A wave"}))
    model.reply("At six【web1】.")
    with connected.http() as http:
        wire = Wire(http, {"OpenAI-Beta": f"assistants={version}"})
        assistant, thread = wire.assistant("web_search", "image_generation"), wire.thread()
        runs = f"/threads/{thread['id']}/runs"
        events = wire.stream(runs, assistant_id=assistant["id"])
        paths = f"/assistants/{assistant['id']}", runs, f"{runs}/{events[0][1]['id']}/steps"
        read = [*map(wire.get, paths), wire.get(f"/threads/{thread['id']}/messages")]

    old = {"function", "tool_calls", "message_creation", "text", "image_file", "auto"}
    assert types_in([data for _, data in events]) == types_in(read) == old
    assert read[-1]["data"][0]["content"][0]["text"]["url_citations"]


def test_tools_that_are_read_and_written_back_stay_built_in(client):
    tool = {**TOOL, "filters": {"allowed_domains": ["tides.example"]}}
    assistant = new_assistant(client, tools=[tool])
    assert [each.to_dict(warnings=False) for each in assistant.tools] == [tool]

    [read] = client.beta.assistants.retrieve(assistant.id).tools
    as_a_typed_client_has_it = {"type": read.type, "function": read.function.to_dict()}
    [again] = client.beta.assistants.update(assistant.id, tools=[as_a_typed_client_has_it]).tools

    assert read.builtin == again.builtin == tool


def test_only_the_callers_function_is_asked_of_the_caller(client, model):
    model.reply(SEARCH, Call("get_weather", {"city": "Brest"}))
    model.reply("Wet【web1】.")

    run = finish_run(client, new_assistant(client, tools=[TOOL, WEATHER]))

    [asked] = run.required_action.submit_tool_outputs.tool_calls
    assert asked.function.name == "get_weather"
    run = settled(client, submit(client, run, "rain"))
    assert messages_of(client, run)[0].content[0].text.value == f"Wet {TIDES_LINK}."


def test_a_response_streams_its_search_and_its_citations(client, model, store):
    search_and_answer(model)
    include = ["web_search_call.action.sources", "web_search_call.results"]

    events = list(respond(client, tools=[TOOL], include=include, store=store, stream=True))

    assert responses.story(events)[2:7] == [
        "output_item.added",
        "web_search_call.in_progress",
        "web_search_call.searching",
        "web_search_call.completed",
        "output_item.done",
    ]
    call, message = events[-1].response.output
    assert (call.id[:3], call.status, call.action.queries) == ("ws_", "completed", ["tides"])
    assert [source.url for source in call.action.sources] == [TIDES[0], FERRIES_URL]
    assert call.results[0].snippet == TIDES[2]
    [part] = message.content
    assert responses.streamed_text(events) == part.text == ANSWER
    assert part.annotations[0].to_dict() == {
        "type": "url_citation",
        "url": TIDES[0],
        "title": TIDES[1],
        "start_index": 9,
        "end_index": 9 + len(TIDES_LINK),
    }
    added = [e.to_dict()["annotation"] for e in events if e.type.endswith("annotation.added")]
    assert added == [each.to_dict() for each in part.annotations]


def test_spellings_are_one_tool_and_sources_are_shown_only_if_asked(client, model):
    search_and_answer(model)

    response = respond(client, tools=[TOOL], tool_choice={"type": "web_search_preview"})

    assert model.requests[0]["tool_choice"] == "required"  # It is the only one offered.
    assert response.tools[0].search_context_size == "medium"
    assert (response.output[0].action.sources, response.output[0].results) == (None, None)


def test_a_later_turn_cites_an_earlier_search_and_numbers_go_on(client, model):
    search_and_answer(model)
    first = respond(client, tools=[{"type": "web_search_preview"}])
    model.reply(Call("web_search", {"query": "ferries"}))
    model.reply(f"See [the table]({TIDES[0]}) and [this](https://other.example).")

    second = respond(client, tools=[TOOL], previous_response_id=first.id)

    assert "【web3】" in model.last_messages[-1]["content"]
    [cited] = second.output[1].content[0].annotations
    assert second.output_text[cited.start_index : cited.end_index] == f"[the table]({TIDES[0]})"


def test_a_search_that_is_sent_back_reaches_the_model(client, model):
    search_and_answer(model)
    first = respond(client, tools=[TOOL], include=["web_search_call.results"], store=False)

    respond(client, input=[user("Tides?"), *first.output, user("Sure?")], tools=[TOOL], store=False)

    assert TIDES[2] in dict(said(model))["tool"]


def test_a_cited_json_answer_is_still_json(client, model, services):
    services.pages = [('https://tides.example/a"b\\c d', "Tides", "Six.")]
    model.reply(SEARCH)
    model.reply('{"when": "six【web1】"}')

    response = respond(client, tools=[TOOL])

    link = "([tides.example](https://tides.example/a%22b%5Cc%20d))"
    assert json.loads(response.output_text) == {"when": f"six {link}"}


def test_an_assistant_as_a_prompt_brings_its_filter_and_location(client, model, services):
    options = {"filters": {"allowed_domains": ["port.example"]}, "user_location": {"city": "Brest"}}
    assistant = new_assistant(client, tools=[TOOL | options])
    model.reply(SEARCH)

    client.responses.create(prompt={"id": assistant.id}, input="Ferries?")

    prompt = dict(said(model))
    assert 'city "Brest"' in prompt["system"]
    assert FERRIES[2] in prompt["tool"]
    assert TIDES[2] not in prompt["tool"]


def test_a_failed_search_is_a_result_that_the_model_reads(client, model, services):
    services.replies.append(Reply(429, b"Too Many Requests"))
    model.reply(SEARCH)

    events = list(respond(client, tools=[TOOL], stream=True))

    response = events[-1].response
    assert (response.status, response.output[0].status) == ("completed", "failed")
    assert "web_search_call.completed" not in responses.story(events)
    assert "is over its rate limit" in model.last_messages[-1]["content"]
    assert services.address not in response.to_json()


def test_cancelling_ends_a_search_under_way(client, model, services):
    services.replies.append(Reply(gate=(gate := Gate())))
    model.reply(SEARCH)
    response = respond(client, tools=[TOOL], background=True)
    gate.wait_until_reached()

    client.responses.cancel(response.id)

    gate.wait_until_abandoned()
    assert responses.ended(client, response).status == "cancelled"


def test_a_background_response_tells_the_same_story_twice(client, model):
    search_and_answer(model)
    include = ["web_search_call.action.sources"]

    live = list(respond(client, tools=[TOOL], include=include, background=True, stream=True))

    assert list(client.responses.retrieve(live[0].response.id, stream=True)) == live


def test_nothing_is_sent_out_without_external_web_access(client, model, services):
    tools = [{**TOOL, "external_web_access": False}]
    assert types_of(respond(client, tools=tools).output) == ["message"]
    assert "tools" not in model.requests[0]

    model.reply(SEARCH)
    finish_run(client, new_assistant(client, tools=tools))

    assert "Nothing was searched" in model.last_messages[-1]["content"]
    assert services.requests == []


@pytest.mark.parametrize("filters", [{"allowed_domains": ["a.example/b"]}, {"domains": ["a.b"]}])
def test_a_filter_that_cannot_be_kept_is_refused(client, filters):
    for create in respond, new_assistant:
        with pytest.raises(openai.BadRequestError) as refusal:
            create(client, tools=[{**TOOL, "filters": filters}])
        assert refusal.value.param.startswith("tools[0].filters.")


def test_without_a_service_the_tool_is_left_out_and_the_model_told(shared_client, model):
    assistant = new_assistant(shared_client, tools=[TOOL, {"type": "image_generation"}])

    run = finish_run(shared_client, assistant)

    assert run.status == "completed"
    assert "tools" not in model.requests[0]
    assert "not available on this server: web_search, image_generation" in said(model)[0][1]
    for choice in TOOL, "required":
        forced = finish_run(shared_client, assistant, tool_choice=choice)
        assert "not available on this server" in forced.last_error.message


def test_a_search_is_counted_by_its_depth(connected, client, model, services):
    def count():
        return used_in_all(
            connected, "usage/web_search_calls", "num_requests", context_levels="low"
        )

    earlier = count()
    for depth in ("low", "high"):
        model.reply(Call("web_search", {"query": "tides"}))
        respond(client, tools=[{"type": "web_search", "search_context_size": depth}])

    assert count() == earlier + 1
