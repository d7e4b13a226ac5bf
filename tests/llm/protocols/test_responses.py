import pytest

from tests.llm.stub import CALL, STREAMED, THOUGHT, ask, completed, event, prompt, refuses
from threadwell.errors import RunFailure
from threadwell.llm.prompt import AssistantTurn, Call, Function, Image, UserTurn
from threadwell.llm.reply import ContextOverflow
from threadwell.records.usage import Usage

pytestmark = pytest.mark.anyio


@pytest.fixture
async def models(connect):
    return await connect(model_protocol="responses")


async def test_a_prompt_is_sent_whole_and_nothing_is_stored(models, stub):
    stub.script = [[event("output_text.delta", delta="{}"), completed()]]
    shape = {"name": "x", "schema": {"type": "object"}, "strict": True}
    asked = prompt(
        instructions="Be brief.",
        turns=[UserTurn(["Look", Image("data:image/png;base64,AA==", "low")])],
        functions=[Function("f")],
        tool_choice="required",
        reasoning_effort="high",
        max_tokens=300,
        response_format={"type": "json_schema", "json_schema": shape},
    )
    reply = await ask(models, asked)

    assert (reply.text, reply.end.usage) == ("{}", Usage(8, 5, 0, 3))
    assert stub.requests[0].path == "/v1/responses"
    image = {"type": "input_image", "image_url": "data:image/png;base64,AA==", "detail": "low"}
    no_parameters = {"type": "object", "properties": {}}
    assert stub.bodies[0] == {
        "model": "gpt-4o",
        "stream": True,
        "store": False,
        "include": ["reasoning.encrypted_content"],
        "input": [
            {"role": "system", "content": "Be brief."},
            {"role": "user", "content": [{"type": "input_text", "text": "Look"}, image]},
        ],
        "tools": [{"type": "function", "name": "f", "parameters": no_parameters, "strict": False}],
        "tool_choice": "required",
        "reasoning": {"effort": "high"},
        "max_output_tokens": 300,
        "text": {"format": {"type": "json_schema", **shape}},
    }


WHOLE_ITEMS = [event("output_item.done", item=THOUGHT), event("output_item.done", 1, item=CALL)]
UNNUMBERED = [
    {**each, "output_index": None, "item_id": str(each["output_index"])} for each in STREAMED
]


@pytest.mark.parametrize("events", [STREAMED, UNNUMBERED, WHOLE_ITEMS, []])
async def test_encrypted_reasoning_goes_back_before_its_call(models, stub, events):
    stub.script = [[*events, completed(THOUGHT, CALL)], [completed()]]
    reply = await ask(models)
    assert (reply.text, reply.calls) == ("", [("f", '{"n": 1}')])

    call = Call("call_ours", "f", '{"n": 1}', "42", reply.end.call_states[0])
    await ask(models, prompt(turns=[UserTurn(["Hi"]), AssistantTurn("", [call], reply.end.state)]))
    result = {"type": "function_call_output", "call_id": "call_x", "output": "42"}
    assert stub.bodies[1]["input"][1:] == [THOUGHT, CALL, result]


async def test_an_incomplete_response_keeps_its_text(models, stub):
    end = event("incomplete", response={"incomplete_details": {"reason": "max_output_tokens"}})
    stub.script = [[event("output_text.delta", delta="Once"), end]]
    reply = await ask(models)
    assert (reply.text, reply.end.reason) == ("Once", "length")


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        ([], "closed the connection"),
        ([{"type": "error", "message": "GPU lost"}], "GPU lost"),
        ([event("failed", response={"error": {"message": "GPU lost"}})], "GPU lost"),
    ],
)
async def test_a_response_that_breaks_off_fails(models, stub, ending, words):
    stub.script = [[event("output_text.delta", delta="Once"), *ending]]
    with pytest.raises(RunFailure, match=words):
        await ask(models)


async def test_an_overflow_inside_the_stream_is_raised_as_one(models, stub):
    failed = event("failed", response={"error": {"code": "context_length_exceeded"}})
    stub.script = [[event("created", response={"id": "resp_1"}), failed]]
    with pytest.raises(ContextOverflow):
        await ask(models)


async def test_refused_parameters_are_dropped_under_their_names_here(models, stub):
    stub.script = [
        refuses(400, "Unsupported parameter: 'reasoning.effort'.", param="reasoning.effort"),
        refuses(400, "Encrypted content is not supported with this model.", param="include"),
        [completed()],
    ]
    await ask(models, prompt(reasoning_effort="low"))
    assert not stub.bodies[2].keys() & {"reasoning", "include"}
