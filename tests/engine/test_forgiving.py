import json

import pytest

from threadwell.engine import forgiving
from threadwell.engine.arguments import BadArguments
from threadwell.engine.fenced_code import unfenced, unfenced_so_far

SCHEMA = {
    "type": "object",
    "properties": {
        "city": {"type": "string"},
        "days": {"type": ["integer", "null"]},
        "hot": {"type": "boolean"},
        "queries": {"type": "array", "items": {"type": "string"}},
        "stops": {"anyOf": [{"type": "array", "items": {"$ref": "#/$defs/stop"}}]},
        "loop": {"$ref": "#/properties/loop"},
    },
    "required": ["queries"],
    "$defs": {"stop": {"type": "object", "properties": {"km": {"type": "number"}}}},
}
OSLO = '{"city": "Oslo"}'


def read(text, **options):
    return forgiving.read(text, "weather", SCHEMA, **options)


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(OSLO),
        "{'city': 'Oslo'}",
        '{city: "Oslo",}',
        f"```json\n{OSLO}\n```",
        OSLO * 2,
        "{}" + OSLO,
        "{" + OSLO,
        OSLO + "}",
        OSLO + "\n</tool_call>",
        OSLO + "<|call|>",
        f'{{"name": "weather", "arguments": {OSLO}}}',
        '{"name": "weather", "city": "Oslo"}',
        f'{{"properties": {OSLO}}}',
    ],
)
def test_arguments_with_one_meaning_are_read(text):
    assert forgiving.as_text(read(text), text) == OSLO


@pytest.mark.parametrize(
    "text",
    [
        '{"city": "Oslo"',
        '{"city": "Os',
        '{"city": Oslo}',
        OSLO + '{"city": "Rome"}',
        OSLO + ', "days": 2}',
        '{"queries": ["a" "b"]}',
        '{"days": NaN}',
        '{"days": 1e999}',
        "[" * 5000,
    ],
    ids=lambda text: text[:40],
)
def test_arguments_that_would_need_a_guess_are_refused(text):
    with pytest.raises(BadArguments):
        read(text)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ({"queries": '["a", "b"]'}, {"queries": ["a", "b"]}),
        ({"queries": "['a']"}, {"queries": ["a"]}),
        ({"queries": "4417"}, {"queries": ["4417"]}),
        ({"days": "3", "hot": "True"}, {"days": 3, "hot": True}),
        ({"days": "null"}, {"days": None}),
        ({"stops": '[{"km": "1.5"}]'}, {"stops": [{"km": 1.5}]}),
    ],
)
def test_a_value_sent_as_a_string_takes_its_type(given, meant):
    assert read(json.dumps(given)) == meant


@pytest.mark.parametrize(
    "given",
    [
        {"city": '["a"]'},
        {"city": 7},
        {"days": "3.5"},
        {"hot": "1"},
        {"queries": "Oslo, Rome"},
        {"queries": '["a", "b'},
        {"query": "a"},
        {"loop": "1", "other": "2"},
    ],
)
def test_other_values_reach_a_function_as_they_were_written(given):
    text = json.dumps(given, indent=1)
    assert forgiving.as_text(read(text), text) == text


def test_a_built_in_tool_takes_a_near_name_and_any_one_string():
    assert read('{"query": "gate, north"}', loosely=True) == {"queries": ["gate, north"]}


PROGRAM = 'if a:\n    b = """\n```\n"""'


@pytest.mark.parametrize(
    "text",
    [
        PROGRAM,
        f"```python\n{PROGRAM}\n```",
        f"\n```\n{PROGRAM}\n```\nThat sets b.",
        f"~~~py\n{PROGRAM}\n~~~\n",
        f"```Python\n{PROGRAM}",
        f"```python\n{PROGRAM}```",
        "```python\n" + PROGRAM.replace("\n", "\n```\nThen:\n```python\n", 1) + "\n```",
    ],
)
def test_code_comes_out_of_its_fence_and_streams_as_a_prefix(text):
    assert unfenced(text) == PROGRAM
    assert all(PROGRAM.startswith(unfenced_so_far(text[:end])) for end in range(len(text) + 1))


@pytest.mark.parametrize("text", ["`f(1)`", "```python f(1)```", "Here:\n```py\nf(1)\n```"])
def test_code_in_a_line_or_after_prose(text):
    assert unfenced(text) == "f(1)"
