import json

import pytest
from aiohttp import web

from tests.llm.markup.forms import ARGS, HERMES, JSON, WEATHER
from tests.llm.stub import (
    DONE,
    DROP,
    HANG,
    ask,
    call,
    chunk,
    completed,
    event,
    prompt,
    refuses,
    says,
)
from threadwell.errors import RunFailure
from threadwell.llm.prompt import AssistantTurn, Function, UserTurn
from threadwell.llm.reply import NextMessage, Text, Thought

pytestmark = pytest.mark.anyio

CALLED = [("weather", ARGS)]


def offering(*functions, **fields):
    return prompt(functions=functions or [WEATHER], **fields)


def repairs_of(reply):
    return [repair["name"] for repair in reply.end.repairs]


async def events_of(models, asked):
    return [each async for each in models.stream(asked)]


async def test_a_written_call_is_counted_and_the_operator_can_turn_it_off(connect, stub):
    models = await connect(models={"literal": {"text_calls": False}})
    stub.script = [says(HERMES)] * 3
    reply = await ask(models, offering())
    assert (reply.calls, repairs_of(reply)) == (CALLED, ["a call read from text"])
    assert (await ask(models, offering(model="literal"))).text == HERMES
    assert (await ask(models)).text == HERMES  # No tool is offered.


async def test_a_call_that_comes_both_as_text_and_as_a_call_is_made_once(models, stub):
    stub.script = [[chunk(content=HERMES), call("weather", ARGS, index=0, id="a"), DONE]]
    reply = await ask(models, offering())
    assert (reply.text, reply.calls) == ("", CALLED)


@pytest.mark.parametrize(
    ("thought", "text", "calls"),
    [(f"So:\n{HERMES}\n", "", CALLED), (f"{HERMES} No.", "", []), (HERMES, "Cold.", [])],
)
async def test_a_call_in_reasoning_counts_only_as_the_last_word(models, stub, thought, text, calls):
    stub.script = [[chunk(reasoning=thought), *says(text)]]
    assert (await ask(models, offering())).calls == calls


async def test_an_answer_that_is_asked_to_look_like_a_call_is_an_answer(models, stub):
    stub.script = [says(JSON)]
    schema = {"properties": {"name": {}, "arguments": {}}}
    shape = {"type": "json_schema", "json_schema": {"name": "plan", "schema": schema}}
    assert (await ask(models, offering(response_format=shape))).text == JSON


@pytest.mark.parametrize(
    "written",
    [
        "get_weather<|channel|>commentary",
        "functions.get_weather",
        "default_api:get_weather",
        "functions.get_weather:0",
        "functions_get_weather",
        "get_weathercommentary",
        "get_weatherget_weather",
        " getWeather()\n",
        "[TOOL_CALLS]get_weather",
    ],
)
async def test_a_wrapped_name_is_the_offered_one(models, stub, written):
    stub.script = [[call(written, ARGS, index=0), DONE]]
    reply = await ask(models, offering(Function("get_weather"), WEATHER))
    assert (reply.calls, repairs_of(reply)) == ([("get_weather", ARGS)], ["a tool's name mended"])


@pytest.mark.parametrize("written", ["get", "getweather", "forget_weather", "get_weather_2"])
async def test_a_name_that_is_not_plainly_one_tools_is_left(models, stub, written):
    stub.script = [[call(written, ARGS, index=0), DONE]]
    reply = await ask(models, offering(Function("get_weather"), Function("GetWeather")))
    assert reply.calls == [(written, ARGS)]


async def test_a_name_may_come_in_pieces(models, stub):
    pieces = [call("wea", index=0, id="a"), call("ther", index=0), call(None, ARGS, index=0)]
    stub.script = [[*pieces, DONE]]
    assert (await ask(models, offering())).calls == CALLED


@pytest.mark.parametrize(
    "thinking",
    [
        [chunk(reasoning="Ad"), chunk(reasoning_content="d.")],
        [chunk(content="<think>Ad"), chunk(content="d.</think>")],
        [chunk(content="<|channel|>analysis<|message|>Ad"), chunk(content="d.<|end|>")],
    ],
)
async def test_thoughts_stream_and_end_retries_only_if_they_are_asked_for(models, stub, thinking):
    stub.script = [[*thinking, *says("Four.")]]
    events = await events_of(models, prompt(thoughts=True))
    assert events[:-1] == [Thought("Ad"), Thought("d."), Text("Four.")]

    stub.script = [[*thinking, DROP], says("Four."), [*thinking, DROP]]
    assert (await events_of(models, prompt()))[:-1] == [Text("Four.")]
    with pytest.raises(RunFailure, match="closed the connection"):
        await events_of(models, prompt(thoughts=True))


async def test_a_lone_closing_tag_is_learnt_and_unlearnt(models, stub):
    stub.script = [says("Add.", "</think>Four.")] * 2 + [says("A", "B"), [chunk(content="A"), DROP]]
    await events_of(models, prompt())
    assert (await events_of(models, prompt()))[:-1] == [Text("Four.")]
    assert (await ask(models)).text == "AB"
    stream = models.stream(prompt())
    assert await anext(stream) == Text("A")
    await stream.aclose()


async def test_one_owners_reply_teaches_nothing_about_anothers(models, stub):
    stub.script = [says("Add.</think>Four."), [chunk(content="A"), HANG]]
    await events_of(models, prompt(owner=1))
    stream = models.stream(prompt(owner=2))
    assert await anext(stream) == Text("A")
    await stream.aclose()


async def test_channels_are_read_where_a_server_has_dropped_their_tokens(models, stub):
    answer = "analysisAdd a two.assistantfinalFour."
    called = f"analysisAsk.assistantcommentary to=functions.weather json{ARGS}"
    stub.script = [says(*answer), says(*called), says(answer)]
    assert (await ask(models, prompt(model="gpt-oss:20b"))).text == "Four."
    assert (await ask(models, offering(model="gpt-oss:20b"))).calls == CALLED
    assert (await ask(models)).text == answer


async def test_a_caller_who_asks_for_the_tag_gets_it_and_teaches_nothing(models, stub):
    stub.script = [says("a</think>b")]
    assert (await ask(models, prompt("Repeat a</think>b"))).text == "a</think>b"
    assert not models.router.routes("gpt-4o")[0].habits(None).starts_in_thought


@pytest.mark.parametrize(
    ("reason", "ending"),
    [
        ("STOP", "stop"),
        ("eos_token", "stop"),
        ("MAX_TOKENS", "length"),
        ("model_context_window_exceeded", "length"),
        ("content_filter: PROHIBITED_CONTENT", "content_filter"),
        ("RECITATION", "content_filter"),
        ("refusal", "content_filter"),
    ],
)
async def test_finish_reasons_are_sorted(models, stub, reason, ending):
    stub.script = [[chunk(reason, content="a"), DONE]]
    assert (await ask(models)).end.reason == ending


@pytest.mark.parametrize(
    "reason", ["function_call_filter: MALFORMED_FUNCTION_CALL", "repetition", "load", "OTHER"]
)
async def test_any_other_reason_is_retried_and_then_named(connect, stub, reason):
    stub.script = [[chunk(reason), DONE]] * 2
    with pytest.raises(RunFailure, match=reason):
        await ask(await connect(model_retries=1))
    assert len(stub.bodies) == 2


@pytest.mark.parametrize(
    "complaint",
    [
        'error parsing tool call: raw=\'{"q": "not supported\', err=unexpected end of JSON input',
        "The model produced output that does not match the expected peg-gemma4 format",
    ],
)
async def test_a_call_that_the_backend_cannot_parse_is_tried_again(models, stub, complaint):
    stub.script = [refuses(500, complaint)]
    assert (await ask(models, offering())).text == "ok"


def message(phase, text):
    return {"type": "message", "phase": phase, "content": [{"type": "output_text", "text": text}]}


PHASES = [message("commentary", "Adding."), message("final_answer", "Four.")]


def streamed_phases():
    for place, item in enumerate(PHASES):
        yield event("output_item.added", place, item={**item, "content": []})
        yield event("output_text.delta", place, delta=item["content"][0]["text"])
        yield event("output_item.done", place, item=item)
    yield completed(*PHASES)


@pytest.mark.parametrize("is_streamed", [True, False])
async def test_phases_are_separate_messages_and_go_back(connect, stub, is_streamed):
    models = await connect(model_protocol="responses")
    whole = web.Response(text=json.dumps({"output": PHASES}), content_type="application/json")
    stub.script = [list(streamed_phases()) if is_streamed else whole, [completed()]]
    commentary, boundary, answer, end = await events_of(models, prompt())
    assert (commentary, type(boundary), answer) == (Text("Adding."), NextMessage, Text("Four."))

    said = [AssistantTurn("Adding.", [], boundary.state), AssistantTurn("Four.", [], end.state)]
    await ask(models, prompt(turns=[UserTurn(["2+2?"]), *said, UserTurn(["Sure?"])]))
    assert stub.bodies[1]["input"][1:3] == [
        {"role": "assistant", "content": "Adding.", "phase": "commentary"},
        {"role": "assistant", "content": "Four.", "phase": "final_answer"},
    ]
