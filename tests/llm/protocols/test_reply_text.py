import json
from contextlib import aclosing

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
from threadwell.llm.repairs.samples import QUESTION
from threadwell.llm.reply import NextMessage, Text, Thought, UnreadableCall
from threadwell.llm.routing import opened_thoughts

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


async def first_event(models, asked):
    async with aclosing(models.stream(asked)) as events:
        return await anext(events)


@pytest.fixture
async def thinker(models, stub):
    """A model that has been shown to start its replies in a thought."""
    stub.respond = lambda body: says("Add.", "</think>Four.")
    await ask(models, prompt("A secret", owner=1))
    return models


async def test_an_opened_thought_is_shown_by_a_question_of_our_own(thinker, stub):
    assert stub.bodies[1] == {"model": "gpt-4o", "messages": [QUESTION], "stream": True}
    assert await first_event(thinker, prompt(owner=2)) == Text("Four.")
    assert await first_event(thinker, prompt(reasoning_effort="none")) == Text("Add.")


async def test_the_second_reply_is_held_while_the_question_is_open(models, stub):
    stub.script = [says("Add.", "</think>Four.")]
    stub.respond = lambda body: [HANG] if QUESTION in body["messages"] else says("A.", "</think>B.")
    await events_of(models, prompt())
    assert await first_event(models, prompt(owner=2)) == Text("B.")


async def test_a_tag_that_only_some_instructions_draw_delays_nobody_else(models, stub):
    own = prompt(owner=1, instructions="/think")
    stub.script = [says("Add.</think>Four."), says("OK."), says("Add.", "</think>Four.")]
    stub.respond = lambda body: [chunk(content="A"), HANG]
    await ask(models, own)
    assert await first_event(models, own) == Text("Four.")
    for other in (prompt(owner=1), prompt(owner=2, instructions="/think")):
        assert await first_event(models, other) == Text("A")

    stub.script = [says("No thought.")]
    await ask(models, own)
    assert await first_event(models, own) == Text("A")


async def test_a_reply_with_no_thought_unteaches_nothing(thinker, stub):
    stub.script = [says("A", "B"), [chunk(content="{"), HANG]]
    assert (await ask(thinker)).text == "AB"
    as_json = prompt(response_format={"type": "json_object"})
    assert await first_event(thinker, as_json) == Text("{")
    assert await first_event(thinker, prompt()) == Text("Four.")


async def test_what_was_shown_of_a_template_is_tested_again(models, stub, monkeypatch):
    monkeypatch.setattr(opened_thoughts, "LAPSE_SECONDS", 0)
    stub.script = [says("Add.</think>Four.")] * 2
    await ask(models)
    assert (await ask(models)).text == "ok"
    stub.script = [[chunk(content="A"), HANG]]
    assert await first_event(models, prompt()) == Text("A")


async def test_a_call_ends_a_thought_that_was_never_closed(thinker, stub):
    stub.script = [says("I should ask.\n", HERMES)]
    reply = await ask(thinker, offering())
    assert (reply.text, reply.calls) == ("", CALLED)


async def test_json_that_the_server_took_for_reasoning_is_the_answer(connect, stub):
    models = await connect(models={"deaf": {"unsupported": ["tool_choice"]}})
    thoughts = (ARGS, f"Maybe {ARGS}", ARGS, JSON)
    stub.script = [[chunk(reasoning_content=each), *says()] for each in thoughts]
    as_json = prompt(response_format={"type": "json_object"})
    assert [(await ask(models, each)).text for each in (as_json, as_json, None)] == [ARGS, "", ""]
    assert (await ask(models, offering(model="deaf", tool_choice="required"))).calls == CALLED


async def test_a_reply_that_ends_for_a_call_and_has_none_is_no_answer(models, stub):
    stub.script = [[chunk("tool_calls", content="Let me look."), DONE]]
    with pytest.raises(UnreadableCall, match="sent none"):
        await ask(models, offering())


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
    assert len(stub.bodies) == 1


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
        "XML syntax error on line 8: element <function> closed by </parameter>",
        "expected element type <function> but have <parameter>",
        "invalid character ']' after object key:value pair",
        "Invalid diff: now finding less tool calls!",
        "Failed to parse input at pos 9: <tool_call>maximum context length is 4096 tokens",
        "error parsing tool call: raw='invalid api key'",
    ],
)
async def test_a_call_that_the_backend_cannot_parse_is_tried_again(models, stub, complaint):
    stub.script = [
        refuses(500, complaint),
        says("ok"),
        [chunk(content="So."), {"error": complaint}],
    ]
    assert (await ask(models, offering())).text == "ok"
    with pytest.raises(UnreadableCall):
        await ask(models, offering())


@pytest.mark.parametrize(
    "complaint",
    [
        "The model has crashed without additional information. (Exit code: null)",
        'Failed to load model "qwen3". Error: Operation canceled.',
        "Model is unloaded.",
    ],
)
async def test_a_failed_model_is_tried_again_though_its_server_says_400(models, stub, complaint):
    stub.script = [web.json_response({"error": complaint}, status=400)]
    assert (await ask(models)).text == "ok"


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
