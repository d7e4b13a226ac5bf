import pytest

from tests.llm.markup.forms import ARGS, HERMES, WEATHER
from tests.llm.stub import ask, prompt, refuses, says
from threadwell.llm.prompt import AssistantTurn, Call, UserTurn
from threadwell.llm.protocols.faults import Fault, Kind
from threadwell.llm.repairs import catalog, tools_in_prompt

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize(
    ("status", "complaint"),
    [
        (400, "registry.ollama.ai/library/gemma3:4b does not support tools"),
        (400, '"auto" tool choice requires --enable-auto-tool-choice and --tool-call-parser'),
        (500, "tools param requires --jinja flag"),
        (404, "No endpoints found that support tool use."),
        (400, "`tool calling` is not supported with this model"),
        (400, "Function calling is not enabled for models/gemma-3-27b-it"),
    ],
)
async def test_a_model_without_tools_is_told_of_them_in_words(models, stub, status, complaint):
    stub.script = [refuses(status, complaint), says(*HERMES)]
    reply = await ask(models, prompt(functions=[WEATHER], parallel_tool_calls=True))

    assert (reply.text, reply.calls) == ("", [("weather", ARGS)])
    assert not {"tools", "parallel_tool_calls"} & stub.bodies[1].keys()
    assert '"days":{"type":"integer"}' in stub.bodies[1]["messages"][0]["content"]


@pytest.mark.parametrize(
    "complaint",
    [
        "parallel tool calls are not supported",
        "json mode with function calling is not supported",
        "Function tools with reasoning_effort are not supported",
        "This model does not support tool_choice",
    ],
)
def test_a_refusal_of_something_beside_tools_does_not_take_them_away(complaint):
    assert tools_in_prompt.REPAIRS[0] not in catalog.called_for(Fault(Kind.REFUSED, complaint))


async def test_earlier_calls_are_shown_in_the_form_that_is_asked_for(connect, stub):
    models = await connect(models={"gpt-4o": {"unsupported": ["tools"], "text_calls": False}})
    calls = [Call(name, "weather", '{"q": "Oslo"}', name) for name in ("cold", "wet")]
    turns = [UserTurn(["Well?"]), AssistantTurn("", calls)]
    stub.script = [says(HERMES)]
    asked = prompt(turns=turns, functions=[WEATHER], response_format={"type": "json_object"})
    assert (await ask(models, asked)).calls == [("weather", ARGS)]

    written = '<tool_call>{"name":"weather","arguments":{"q":"Oslo"}}</tool_call>'
    results = (f"<tool_response>\n{each}\n</tool_response>" for each in ("cold", "wet"))
    assert stub.bodies[0]["messages"][2:] == [
        {"role": "assistant", "content": f"{written}\n\n{written}"},
        {"role": "user", "content": "\n\n".join(results)},
    ]
    assert "response_format" not in stub.bodies[0]
