import json

import pytest

from tests.llm.local_servers import as_llama_cpp, as_ollama, as_vllm
from tests.llm.stub import DONE, ask, call, chunk, prompt, refuses, says
from threadwell.llm.prompt import Function

pytestmark = pytest.mark.anyio

SCHEMA = {"type": "object", "properties": {"degrees": {"type": "integer"}}, "required": ["degrees"]}
FORMAT = {"type": "json_schema", "json_schema": {"name": "x", "schema": SCHEMA}}
ASKED = prompt(model="m", functions=[Function("get_weather")], response_format=FORMAT)
FITTING = '{"degrees": 3}'


def under_a_grammar(stub, unconstrained):
    stub.respond = lambda body: says(FITTING) if "response_format" in body else unconstrained


@pytest.mark.parametrize(
    "serve", [as_ollama, as_vllm, lambda stub, _, window: as_llama_cpp(stub, window)]
)
async def test_a_tool_can_be_called_beside_a_format(models, stub, serve):
    serve(stub, "m", 4096)
    under_a_grammar(stub, [chunk(content="Let me look."), call("get_weather", "{}"), DONE])
    reply = await ask(models, ASKED)
    assert (reply.text, reply.calls) == ("", [("get_weather", "{}")])


@pytest.mark.parametrize(
    ("draft", "requests"),
    [(FITTING, 1), (f"```json\n{FITTING}\n```", 1), ("It is 3.", 2), ('{"degrees": "3"}', 2)],
)
async def test_the_answer_fits_the_format(models, stub, draft, requests):
    as_vllm(stub, "m", 4096)
    usage = {"choices": [], "usage": {"prompt_tokens": 1000, "completion_tokens": 5}}
    under_a_grammar(stub, [*says(draft)[:-1], usage, DONE])
    reply = await ask(models, ASKED)
    assert json.loads(reply.text) == {"degrees": 3} and len(stub.bodies) == requests
    assert (reply.end.usage.prompt_tokens > 1000) == (requests == 2)


async def test_it_fits_too_where_the_pair_is_refused_aloud(models, stub):
    stub.script = [refuses(400, "json mode cannot be combined with tool/function calling")]
    under_a_grammar(stub, says("It is 3."))
    assert (await ask(models, ASKED)).text == FITTING


async def test_a_backend_that_can_do_both_gets_both(models, stub):
    await ask(models, ASKED)
    assert {"tools", "response_format"} <= stub.bodies[0].keys()
