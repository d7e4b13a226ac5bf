import json

import pytest

from tests.llm.stub import ask, prompt, refuses, says
from threadwell.llm.prompt import Function
from threadwell.llm.repairs.schema_forms import inlined

pytestmark = pytest.mark.anyio

PLACE = {"type": "object", "properties": {"pattern": {"type": "string", "maxLength": 65536}}}
PARAMETERS = {
    "type": "object",
    "properties": {
        "place": {"$ref": "#/$defs/Place"},
        "any": True,
        "n": {"type": ["integer", "null"]},
    },
    "$defs": {"Place": PLACE},
}


@pytest.mark.parametrize(
    ("status", "complaint", "refused"),
    [
        (400, "Failed to initialize samplers: failed to parse grammar", "maxLength"),
        (500, "JSON schema conversion failed: Unrecognized schema: {}", "$ref"),
        (
            400,
            "json: cannot unmarshal bool into Go struct field .tools.function.parameters",
            "true",
        ),
        (
            400,
            "json: cannot unmarshal array into Go struct field .tools.function.type",
            '["integer',
        ),
    ],
)
async def test_a_schema_is_simplified_and_keeps_its_fields(
    models, stub, status, complaint, refused
):
    stub.respond = lambda body: (
        refuses(status, complaint) if refused in json.dumps(body["tools"]) else says("ok")
    )
    await ask(models, prompt(functions=[Function("f", None, PARAMETERS)]))
    assert '"pattern": {"type": "string"' in json.dumps(stub.bodies[-1]["tools"])


@pytest.mark.parametrize(
    "complaint",
    [
        "1 validation error for ToolDescription\ndescription\n  Input should be a valid string",
        '[{"code": "invalid_type", "path": [0, "function", "parameters", "properties"]}]',
        'Error rendering prompt with jinja template: "Cannot add UndefinedValue".',
    ],
)
async def test_a_function_gets_the_fields_that_a_template_reads(models, stub, complaint):
    stub.script = [refuses(400, complaint)]
    await ask(models, prompt(functions=[Function("f", None, {"type": "object"})]))
    parameters = {"type": "object", "properties": {}}
    assert stub.bodies[1]["tools"][0]["function"] == {
        "name": "f",
        "description": "f",
        "parameters": parameters,
    }


def test_references_that_are_endless_or_double_at_each_step_are_left():
    endless = {"$ref": "#/$defs/a", "$defs": {"a": {"items": {"$ref": "#/$defs/a"}}}}
    steps = {f"d{n}": {"anyOf": [{"$ref": f"#/$defs/d{n + 1}"}] * 2} for n in range(30)}
    doubling = {"$ref": "#/$defs/d0", "$defs": {**steps, "d30": {}}}
    assert [inlined(endless), inlined(doubling)] == [endless, doubling]
    assert inlined(PARAMETERS)["properties"]["place"] == PLACE
