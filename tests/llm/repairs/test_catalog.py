import json

import pytest
from aiohttp import web

from tests.llm.stub import ask, prompt, refuses, says
from threadwell.errors import InvalidRequest, RunFailure
from threadwell.llm.prompt import AssistantTurn, Call, Function, UserTurn
from threadwell.llm.relay import Relay

pytestmark = pytest.mark.anyio

SCHEMA = {"type": "json_schema", "json_schema": {"name": "x", "schema": {"title": "Answer"}}}
TOOLS = [Function("f", None, {"type": "object", "additionalProperties": False}, strict=True)]
HISTORY = [UserTurn(["Hi"]), AssistantTurn("", [Call("call_1", "f", "{}", "42")])]


def roles(body):
    return [message["role"] for message in body["messages"]]


# What the backend says, what was asked of it, and what must hold of the request that follows.
REFUSALS = {
    "'max_tokens' is not supported with this model. Use 'max_completion_tokens'.": (
        {"max_tokens": 50},
        lambda body: body["max_completion_tokens"] == 50 and "max_tokens" not in body,
    ),
    "Unsupported value: 'temperature' does not support 0.2. Only the default (1) is supported.": (
        {"temperature": 0.2, "top_p": 0.5},
        lambda body: "temperature" not in body and body["top_p"] == 0.5,
    ),
    "`temperature` and `top_p` cannot both be specified.": (
        {"temperature": 0.2, "top_p": 0.5},
        lambda body: "top_p" not in body and body["temperature"] == 0.2,
    ),
    '"tiny" does not support thinking': (
        {"reasoning_effort": "low"},
        lambda body: "reasoning_effort" not in body,
    ),
    "Function tools with reasoning_effort are not supported. Set reasoning_effort to 'none'.": (
        {"functions": TOOLS},
        lambda body: body["reasoning_effort"] == "none",
    ),
    "This response_format type is unavailable now": (
        {"response_format": SCHEMA},
        lambda body: (
            body["response_format"] == {"type": "json_object"}
            and '{"title":"Answer"}' in body["messages"][0]["content"]
        ),
    ),
    "'response_format.type' must be 'json_schema' or 'text'": (
        {"response_format": {"type": "json_object"}},
        lambda body: body["response_format"]["json_schema"]["schema"] == {"type": "object"},
    ),
    "json mode cannot be combined with tool/function calling": (
        {"response_format": SCHEMA, "functions": TOOLS},
        lambda body: "response_format" not in body and "Answer" in body["messages"][0]["content"],
    ),
    "this model does not support this tool_choice": (
        {"functions": TOOLS, "tool_choice": "required"},
        lambda body: "tool_choice" not in body and "call f" in body["messages"][0]["content"],
    ),
    "Unknown field: strict": (
        {"functions": TOOLS},
        lambda body: "strict" not in body["tools"][0]["function"],
    ),
    "System role not supported": (
        {"instructions": "Be brief."},
        lambda body: body["messages"] == [{"role": "user", "content": "Be brief.\n\nHi"}],
    ),
    "Conversation roles must alternate user/assistant/user/assistant/...": (
        {"turns": HISTORY},
        lambda body: roles(body) == ["user", "assistant", "user"] and "42" in json.dumps(body),
    ),
    "Missing `reasoning_content` field in the assistant message at index 1": (
        {"turns": HISTORY},
        lambda body: body["messages"][1]["reasoning_content"] == "",
    ),
    "Function call is missing a thought_signature": (
        {"turns": HISTORY},
        lambda body: "extra_content" in body["messages"][1]["tool_calls"][0],
    ),
}


@pytest.mark.parametrize("complaint", REFUSALS)
async def test_a_refusal_is_worked_around_and_remembered(models, stub, complaint):
    fields, holds = REFUSALS[complaint]
    stub.script = [refuses(400, complaint), says("{}"), refuses(400, complaint), says("{}")]
    first = await ask(models, prompt(**fields))
    later = await ask(models, prompt(**fields))
    _, repaired, _proof, again = stub.bodies
    assert holds(repaired) and again == repaired
    assert len(first.end.repairs) == 1 and later.end.repairs == first.end.repairs


async def test_a_feature_that_no_provider_has_is_a_refusal_though_it_is_a_404(models, stub):
    stub.script = [
        refuses(404, "No endpoints found that support the provided 'tool_choice' value.")
    ]
    await ask(models, prompt(functions=TOOLS, tool_choice="required"))
    assert "tool_choice" not in stub.bodies[1] and "tools" in stub.bodies[1]


async def test_a_template_error_sent_as_500_is_a_refusal(models, stub):
    stub.script = [refuses(500, "Jinja Exception: System role not supported")]
    await ask(models, prompt(instructions="Be brief."))
    assert roles(stub.bodies[1]) == ["user"]


async def test_a_validator_that_echoes_the_request_loses_only_the_field_it_names(models, stub):
    problem = {"loc": ["body", "stream_options"], "msg": "Extra inputs", "input": "temperature"}
    body = {"object": "error", "message": {"detail": [problem]}}
    stub.script = [web.json_response(body, status=422)]
    await ask(models, prompt(temperature=0.5))
    assert stub.bodies[1].keys() == {"model", "messages", "stream", "temperature"}


async def test_a_schema_falls_back_to_words_alone(models, stub):
    stub.script = [refuses(400, "response_format is not supported") for _ in range(2)]
    await ask(models, prompt(response_format=SCHEMA))
    assert "response_format" not in stub.bodies[2]
    assert "Answer" in stub.bodies[2]["messages"][0]["content"]


async def test_a_wrong_schema_is_the_callers_to_correct(models, stub):
    stub.script = [refuses(400, "Invalid schema for response_format 'x': 'if' is not permitted.")]
    with pytest.raises(RunFailure, match="Invalid schema") as failure:
        await ask(models, prompt(response_format=SCHEMA))
    assert failure.value.code == "invalid_prompt"


async def test_one_refused_value_does_not_cost_other_values_or_models(models, stub):
    stub.script = [refuses(400, "temperature must be between 0 and 1")]
    for fields in [{"temperature": 1.5}, {"temperature": 0.5}, {"temperature": 1.5, "model": "b"}]:
        await ask(models, prompt(**fields))
    assert [body.get("temperature") for body in stub.bodies] == [1.5, None, 0.5, 1.5]


async def test_a_repair_that_did_not_help_is_forgotten(models, stub):
    stub.script = [refuses(400, "Unknown tool for temperature") for _ in range(2)]
    with pytest.raises(RunFailure):
        await ask(models, prompt(temperature=0.5))
    await ask(models, prompt(temperature=0.5))
    assert [body.get("temperature") for body in stub.bodies] == [0.5, None, 0.5]


@pytest.mark.parametrize(
    "complaint",
    [
        "max_tokens is too large: 9000. This model supports at most 4096 completion tokens.",
        "The maximum context length is 8192 tokens. You asked for 9020 (20 in the messages).",
    ],
)
async def test_a_limit_above_the_models_own_is_left_out_of_that_request(models, stub, complaint):
    stub.script = [refuses(400, complaint)]
    await ask(models, prompt(max_tokens=9000))
    await ask(models, prompt(max_tokens=100))
    assert [body.get("max_tokens") for body in stub.bodies] == [9000, None, 100]


async def test_what_a_backend_ignores_can_be_declared(connect, stub):
    alias = {"unsupported": ["response_format", "top_p"], "extra_body": {"top_k": 3}}
    models = await connect(models={"gpt-4o": alias})
    await ask(models, prompt(response_format=SCHEMA, top_p=0.5))
    [body] = stub.bodies
    assert body.keys() == {"model", "messages", "stream", "stream_options", "top_k"}
    assert "Answer" in body["messages"][0]["content"]


async def test_only_the_repair_that_ended_a_complaint_is_kept(models, stub):
    complaint = "Unlike temperature, top_p is not supported"
    stub.respond = lambda body: refuses(400, complaint) if "top_p" in body else says("ok")
    for _ in range(2):
        await ask(models, prompt(temperature=0.5, top_p=0.5))
    assert "temperature" in stub.bodies[4] and "top_p" not in stub.bodies[4]


@pytest.mark.parametrize(
    ("choice", "complaint"),
    [
        ("auto", "'tool_choice' is only allowed when 'tools' are specified."),
        ("unsupported", "Invalid tool_choice: 'unsupported'."),
    ],
)
async def test_a_callers_own_mistake_goes_back_to_the_caller(models, stub, choice, complaint):
    stub.script = [refuses(400, complaint)]
    request = {"model": "gpt-4o", "messages": [], "tool_choice": choice}
    with pytest.raises(InvalidRequest, match="tool_choice"):
        await anext(Relay(models).chat(request))


async def test_a_quoted_request_does_not_shrink_the_window(models, stub):
    words = "maximum context length is 100"
    stub.script = [refuses(400, f"Invalid value: '{words}'")]
    with pytest.raises(RunFailure):
        await ask(models, prompt(reasoning_effort=words))
    assert (await models.window("gpt-4o")).size == 128_000


async def test_a_relayed_named_choice_is_narrowed_and_a_malformed_one_left_alone(connect, stub):
    relay = Relay(await connect(models={"m": {"unsupported": ["tool_choice"]}}))
    f, g = ({"type": "function", "function": {"name": name}} for name in "fg")
    request = {"model": "m", "messages": [], "stream": True, "tools": [f, g]}
    for choice in (g, {"type": "function"}):
        assert [each async for each in relay.chat({**request, "tool_choice": choice})]
    sent = [(body["tools"], body["tool_choice"]) for body in stub.bodies]
    assert sent == [([g], "required"), ([f, g], {"type": "function"})]
