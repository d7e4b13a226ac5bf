import json
import random

import pytest
from aiohttp import web

from tests.llm.stub import DONE, DROP, HANG, Reply, ask, call, chunk, prompt, says
from threadwell.errors import RunFailure
from threadwell.records.usage import Usage
from threadwell.text import storable_json

pytestmark = pytest.mark.anyio

A, B = '{"n": 1}', '{"n": 2}'
ONE, TWO, TWINS = [("f", A)], [("f", A), ("g", B)], [("f", A), ("f", B)]
CALL_DIALECTS = {
    "interleaved fragments": (
        [
            call("f", index=0, id="a"),
            call("g", index=1, id="b"),
            call(None, A[:3], index=0),
            call(None, B, index=1),
            call(None, A[3:], index=0),
        ],
        TWO,
    ),
    "no index": ([call("f", A[:3], id="a"), call(None, A[3:]), call("g", B, id="b")], TWO),
    "no index or id": ([call("f", A), call("f", B)], TWINS),
    "index always zero": ([call("f", A, index=0, id="a"), call("f", B, index=0, id="b")], TWINS),
    "index always zero, no id": (
        [call("f", index=0), call(None, A, index=0), call("f", index=0), call(None, B, index=0)],
        TWINS,
    ),
    "index and id both repeated": (
        [call("f", A, index=0, id="0"), call("g", B, index=0, id="0")],
        TWO,
    ),
    "one id for all": (
        [
            call("f", index=0, id="x"),
            call("f", index=1, id="x"),
            call(None, A, index=0, id="x"),
            call(None, B, index=1, id="x"),
        ],
        TWINS,
    ),
    "index starts at three": ([call("f", A, index=3, id="a"), call("g", B, index=4, id="b")], TWO),
    "index shifts in a call": (
        [call("f", A[:3], index=0, id="a"), call(None, A[3:], index=1)],
        ONE,
    ),
    "index shifts, with id and name": (
        [call("f", A[:3], index=0, id="a"), call("f", A[3:], index=1, id="a")],
        ONE,
    ),
    "new id on each fragment": (
        [call("f", A[:3], index=0, id="a"), call(None, A[3:], index=0, id="b")],
        ONE,
    ),
    "name repeated": ([call("f", A[:3], index=0, id="a"), call("f", A[3:], index=0, id="")], ONE),
    "name comes late": ([call(None, A, index=0, id="a"), call("f", index=0)], ONE),
    "whole call repeated": ([call("f", A, index=0, id="a"), call("f", A, index=0, id="a")], ONE),
    "nested object opens a fragment": (
        [call("f", '{"n": ', index=0), call("f", A + "}", index=0)],
        [("f", '{"n": {"n": 1}}')],
    ),
    "arguments as an object": ([call("f", {"n": 1}, index=0, id="a")], ONE),
    "no arguments": ([call("f", index=0, id="a")], [("f", "{}")]),
    "legacy function_call": ([chunk(function_call={"name": "f", "arguments": A})], ONE),
    "blank text first": ([chunk(content="\n\n"), call("f", A, index=0)], ONE),
}


@pytest.mark.parametrize("dialect", CALL_DIALECTS)
async def test_calls_are_assembled_though_the_reply_ends_in_stop(models, stub, dialect):
    chunks, expected = CALL_DIALECTS[dialect]
    stub.script = [[*chunks, chunk("stop"), DONE]]
    reply = await ask(models)
    assert (reply.text, reply.calls) == ("", expected)


async def test_only_one_call_is_passed_on_when_parallel_calls_are_off(models, stub):
    stub.script = [[call("f", A, index=0), call("g", B, index=1), DONE]]
    assert (await ask(models, prompt(parallel_tool_calls=False))).calls == ONE


async def test_a_call_cut_by_the_limit_is_not_given_arguments(models, stub):
    stub.script = [[call("f", index=0), chunk("length"), DONE]]
    reply = await ask(models)
    assert (reply.calls, reply.end.reason) == ([("f", "")], "length")


async def test_a_whole_answer_to_a_streaming_request_is_read(models, stub):
    calls = [{"id": "", "function": {"name": "f", "arguments": A}}] * 2
    message = {"content": "Looking.", "tool_calls": calls}
    stub.script = [web.json_response({"choices": [{"message": message}]})]
    reply = await ask(models)
    assert (reply.text, reply.calls) == ("Looking.", ONE * 2)


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("<think>a < b</think>\n\nYes.", "Yes."),
        ("\n<think></think><think>more</think> Yes.", "Yes."),
        ("<think>never closed", ""),
        ("Use a <think> tag.", "Use a <think> tag."),
        ("<thin ice>", "<thin ice>"),
        ("<th", "<th"),
        ("  indented", "  indented"),
        ("```json\n{}\n```", "```json\n{}\n```"),
    ],
)
async def test_think_blocks_stay_out_however_the_text_is_cut(models, stub, written, shown):
    stub.script = [says(written), says(*written)]
    assert [(await ask(models)).text for _ in range(2)] == [shown, shown]


@pytest.mark.parametrize("written", ['```json\n{"a": "` `"}\n```\n', '```\n{"a": "` `"}```'])
async def test_a_fence_around_json_is_removed(models, stub, written):
    stub.script = [says(written), says(*written)]
    for _ in range(2):
        reply = await ask(models, prompt(response_format={"type": "json_object"}))
        assert json.loads(reply.text) == {"a": "` `"}


async def test_reasoning_fields_and_parts_stay_out(models, stub):
    parts = [{"type": "thinking", "thinking": "three"}, {"type": "text", "text": "Yes."}]
    stub.script = [[chunk(reasoning="one"), chunk(reasoning_content="two"), *says(parts)]]
    assert (await ask(models)).text == "Yes."


async def test_text_is_storable_and_a_split_pair_is_joined(models, stub):
    broken_utf8 = b'data: {"choices":[{"delta":{"content":"\xff"}}]}\n\n'
    stub.script = [
        [
            chunk(reasoning_content="\x00"),
            *(chunk(content=text) for text in ["a\ud83e", "\uddf5b\x00", "\udc00"]),
            broken_utf8,
            chunk(content="\ud83e"),
            call("f\x00", '{"s": "\ud83e', index=0, id="\ud800"),
            call(None, '\uddf5"}', index=0),
            DONE,
        ]
    ]
    reply = await ask(models)
    assert reply.text == "a🧵b" + "\ufffd" * 4
    assert reply.calls == [("f\ufffd", '{"s": "🧵"}')]
    states = [reply.end.state, *reply.end.call_states]
    assert all(states) and storable_json(states) == states


async def test_the_last_usage_counts(models, stub):
    last = {
        "prompt_tokens": 9,
        "completion_tokens": 4,
        "prompt_tokens_details": {"cached_tokens": 3},
        "completion_tokens_details": {"reasoning_tokens": 2},
    }
    running = {**chunk(content="a"), "usage": {"prompt_tokens": 9, "completion_tokens": 1}}
    stub.script = [[running, {"x_groq": {"usage": last}}, {"choices": [], "usage": None}, DONE]]
    assert (await ask(models)).end.usage == Usage(9, 4, 3, 2)


async def test_usage_is_estimated_when_none_comes(models, stub):
    stub.script = [says("x" * 40)]
    assert (await ask(models, prompt("y" * 396))).end.usage == Usage(100, 10)


@pytest.mark.parametrize("ending", [[chunk("stop")], [DONE], [chunk("stop"), DROP], [DONE, HANG]])
async def test_either_a_finish_reason_or_done_ends_a_reply(models, stub, ending):
    stub.script = [[chunk(content="Hi"), *ending]]
    assert (await ask(models)).text == "Hi"


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        ([], "closed the connection"),
        ([DROP], "closed the connection"),
        ([b'data: {"choi'], "closed the connection"),
        ([b"data: {oops}\n\n"], "could not be read"),
        ([{"error": {"message": "GPU lost"}}, DONE], "GPU lost"),
        ([chunk("stop"), {"error": "GPU lost"}, DONE], "GPU lost"),
        ([b"event: error\ndata: GPU lost\n\n"], "GPU lost"),
        ([b'error: {"message": "GPU lost"}\n\n'], "GPU lost"),
        ([chunk("error"), DONE], "failed"),
    ],
)
async def test_a_stream_that_breaks_keeps_its_text_and_is_not_retried(models, stub, ending, words):
    stub.script = [[chunk(content="Hi"), *ending]]
    reply = Reply()
    with pytest.raises(RunFailure, match=words):
        await ask(models, reply=reply)
    assert (reply.text, len(stub.bodies)) == ("Hi", 1)


def damaged(value, chance):
    junk = [None, 7, -1.5, 10**30, True, "", "x\x00", [], [None], [["a"]], {}, {"a": {}}]
    if chance.random() < 0.08:
        return chance.choice(junk)
    if isinstance(value, dict):
        return {key: damaged(item, chance) for key, item in value.items()}
    return [damaged(item, chance) for item in value] if isinstance(value, list) else value


async def test_no_shape_of_json_raises_anything_but_a_run_failure(connect, stub):
    models, chance, failures = await connect(model_retries=0), random.Random(5), 0
    detail = {"type": "reasoning.text", "index": 0, "text": "hm"}
    error = {"message": "no", "code": 400, "param": "p", "n_ctx": 9, "metadata": {"raw": "r"}}
    sound = [
        chunk(content="a", reasoning="b", reasoning_details=[detail, detail]),
        call("f", A, index=0, id="a", extra_content={"k": "v"}),
        {**chunk("stop"), "usage": {"prompt_tokens": 1, "completion_tokens": 2}},
    ]
    for attempt in range(300):
        chunks = sound if attempt % 5 else [{"error": error}]
        lines = [f"data: {json.dumps(damaged(each, chance))}\n\n" for each in chunks]
        stub.script = [["".join(lines).encode(), DONE]]
        try:
            reply = await ask(models)
        except RunFailure:
            failures += 1
        else:
            kept = [reply.text, *map(list, reply.calls), reply.end.state, *reply.end.call_states]
            assert storable_json(kept) == kept
    assert 60 < failures < 300
