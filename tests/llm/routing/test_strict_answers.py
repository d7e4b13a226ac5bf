import pytest

from tests.llm.local_servers import as_ollama
from tests.llm.stub import ask, prompt, refuses, says
from threadwell.errors import RunFailure

pytestmark = pytest.mark.anyio

SCHEMA = {"type": "object", "properties": {"code": {"type": "string", "pattern": r"^\w{2}$"}}}


def asking(*, strict):
    shape = {"name": "x", "schema": SCHEMA, "strict": strict}
    return prompt(model="m", response_format={"type": "json_schema", "json_schema": shape})


def refusing_schemas(stub):
    stub.script = [refuses(400, "response_format json_schema is not supported")]


@pytest.mark.parametrize("weaken", [refusing_schemas, lambda stub: as_ollama(stub, "m", 4096)])
async def test_an_answer_that_breaks_a_weakened_strict_schema_fails(models, stub, weaken):
    weaken(stub)
    stub.respond = lambda _: says('{"code": "long"}')
    with pytest.raises(
        RunFailure, match=r"cannot enforce the strict schema.*: it breaks the schema"
    ):
        await ask(models, asking(strict=True))


@pytest.mark.parametrize(("answer", "strict"), [('{"code": "no"}', True), ('{"code": 1}', False)])
async def test_one_that_fits_or_need_not_is_given(models, stub, answer, strict):
    refusing_schemas(stub)
    stub.respond = lambda _: says(answer)
    assert (await ask(models, asking(strict=strict))).text == answer
