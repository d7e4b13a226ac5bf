"""One request teaches nothing about others, unless a request of our own shows the same."""

import pytest

from tests.llm.stub import ask, errands_done, prompt, refuses, says
from threadwell.errors import RunFailure
from threadwell.llm.prompt import Function
from threadwell.llm.routing import shared_repairs

pytestmark = pytest.mark.anyio


def shaped(**schema):
    return {"type": "json_schema", "json_schema": {"name": "x", "schema": schema}}


ODD, GOOD = shaped(title="odd"), shaped(title="good")


@pytest.mark.parametrize(
    ("complaint", "odd", "good"),
    [
        (
            "max_tokens=20000 cannot be greater than max_model_len=max_total_tokens=4096.",
            {"max_tokens": 20000},
            {"max_tokens": 50},
        ),
        ("max_tokens of 20000 is not supported", {"max_tokens": 20000}, {"max_tokens": 50}),
        (
            "response_format: the keyword 'title' is not supported here",
            {"response_format": ODD},
            {"response_format": GOOD},
        ),
        ("temperature 2 is not allowed", {"temperature": 2}, {"temperature": 0.7}),
    ],
)
async def test_a_refusal_of_one_callers_value_changes_no_other_request(
    models, stub, complaint, odd, good
):
    [value] = odd.values()
    stub.respond = lambda body: refuses(400, complaint) if value in body.values() else says("ok")
    await ask(models, prompt(**odd))
    reply = await ask(models, prompt(**good))
    assert good.items() <= stub.bodies[-1].items() and not reply.end.repairs


async def test_an_invalid_schema_fails_its_own_request_alone(models, stub):
    complaint = "invalid JSON schema for response_format: 'x': `required` must be supplied"
    stub.script = [refuses(400, complaint)]
    with pytest.raises(RunFailure, match="invalid JSON schema"):
        await ask(models, prompt(response_format=ODD))
    await ask(models, prompt(response_format=GOOD))
    assert stub.bodies[1]["response_format"] == GOOD


async def test_the_test_of_a_refusal_holds_nothing_of_the_caller(models, stub):
    stub.script = [refuses(400, "Unknown field: strict")]
    asked = prompt("private", instructions="private", functions=[Function("private", strict=True)])
    await ask(models, asked)
    assert stub.bodies[2]["tools"][0]["function"]["strict"] and "private" not in str(stub.bodies[2])


async def test_a_shared_repair_lapses(models, stub, monkeypatch):
    monkeypatch.setattr(shared_repairs, "LAPSE_SECONDS", 0)
    stub.respond = lambda body: refuses(400, "Unknown: top_p") if "top_p" in body else says("ok")
    await ask(models, prompt(top_p=0.3))
    assert len(stub.bodies) == 3
    stub.reset()  # The backend has been upgraded.
    await ask(models, prompt(top_p=0.3))
    assert stub.bodies[0]["top_p"] == 0.3


async def test_a_test_that_showed_nothing_is_made_again(models, stub):
    stub.respond = lambda body: refuses(400, "Unknown: top_p") if "top_p" in body else says("ok")
    stub.script = [stub.respond({"top_p": 1}), says("ok"), refuses(503, "down")]
    for _ in range(3):
        await ask(models, prompt(top_p=0.3))
    await errands_done(models)
    assert [body.get("top_p") for body in stub.bodies] == [0.3, None, 0.5, 0.3, None, 0.5, None]
