import json
import random
from dataclasses import dataclass, field

import pytest

from tests.llm.markup import forms
from tests.llm.markup.forms import ARGS, BARE, CODER, HERMES, JSON, LLAMA, MARKED, OSLO, PYTHON
from threadwell.llm.markup.call_values import WrittenCall
from threadwell.llm.markup.loose_json import value_of
from threadwell.llm.markup.offer import Offer
from threadwell.llm.markup.reader import Expected, MarkupReader
from threadwell.llm.prompt import Function
from threadwell.llm.reply import Retracted, Text, Thought

OFFER = Offer([forms.WEATHER, Function("code_interpreter"), Function("get_time")])
ALL = MARKED | BARE | forms.ONLY_AT_THE_START


@dataclass
class Read:
    text: str = ""
    calls: list = field(default_factory=list)
    thought: str = ""

    def add(self, found):
        match found:
            case Text():
                self.text += found.text
            case Thought():
                self.thought += found.text
            case Retracted():
                self.text, self.calls, self.thought = "", [], found.text
            case WrittenCall():
                try:
                    arguments = value_of(found.arguments)
                except ValueError:
                    arguments = None
                self.calls.append((OFFER.name_of(found.name) or found.name, arguments))
            case _:
                self.text += "|"


def read_pieces(pieces, *, finish=True, **expected):
    result = Read()
    reader = MarkupReader(Expected(OFFER, **expected), result.add)
    for piece in pieces:
        reader.add(piece)
    if finish:
        reader.finish()
    return result


def read(text):
    """Whole, a character at a time and in pieces of five, which must all agree."""
    whole = read_pieces([text])
    assert read_pieces(text) == whole
    assert read_pieces(text[at : at + 5] for at in range(0, len(text), 5)) == whole
    return whole


@pytest.mark.parametrize("family", ALL)
def test_each_form_is_a_call_wherever_it_is_cut(family):
    text = ALL[family]
    assert read(text) == Read("", [OSLO])
    assert read(f"<think>Hm.</think>\n\n{text}\n") == Read("", [OSLO], "Hm.")
    for cut in range(1, len(text), 3):
        assert read_pieces([text[:cut], text[cut:]]) == Read("", [OSLO])


@pytest.mark.parametrize("family", MARKED | BARE)
def test_a_call_may_follow_prose_but_never_stand_in_a_fence(family):
    result = read(f"Let me look.\n{ALL[family]}")
    assert (result.text.rstrip("|"), result.calls) == ("Let me look.\n", [OSLO])
    for text in (f"So:\n````xml\n{ALL[family]}\n````\n", f"~~~\n{ALL[family]}"):
        assert read(text) == Read(text)


@pytest.mark.parametrize(
    "text",
    [
        f"{HERMES}\n{HERMES}",
        f"<tool_call>{JSON}\n{JSON}</tool_call>",
        f"<tool_call>{CODER}\n{CODER}</tool_call>",
        f"{LLAMA}; {LLAMA}",
        f"<|python_tag|>{LLAMA}; {LLAMA}",
        f"[{PYTHON}, {PYTHON}]",
        f"<function_calls>{PYTHON}\n{PYTHON}</function_calls>",
        f"[TOOL_CALLS][{JSON}, {JSON}]",
        MARKED["Mistral, new"] * 2,
        MARKED["Qwen3-Coder, the last value unclosed"] * 2,
        f"<function=weather>{ARGS};<function=weather>{ARGS}",
    ],
)
def test_parallel_calls(text):
    assert read(text) == Read("", [OSLO, OSLO])


@pytest.mark.parametrize(
    "text",
    [
        '{"name": "Alice", "parameters": {"age": 3}}',
        '{"name": "weather"}',
        '{"name": "weather", "description": "The weather.", "parameters": {}}',
        '{"parameters": {"a": 1}}',
        f'{{"plan":{LLAMA}}}',
        f'{{"plan": [\n  {LLAMA}\n]}}',
        "[launch(target='moon')]",
        "[1, 2] and [weather](https://example.com) and a < b",
        "weather is fine, and weather(q=1) is how one asks",
        "functools is a module",
        f"A call looks like this:\n{LLAMA}\nThat is all.",
        f"Write `<tool_call>{JSON}</tool_call>` to call it.",
        f"1. ```\n   {HERMES}",
        "Calls go between <tool_call> and </tool_call> tags.",
        'It wrote <tool_call>{"name": "launch", "arguments": {}}</tool_call> there.',
        "<tools>\n<tool>saw</tool>\n</tools>",
        "It closes with </think> and then answers.",
        "Say <think>so</think> to think.",
        "A ChatML turn ends with <|im_end|>",
        "<|channel|> is a token",
        "<tool>weather</tool>",
        '<json>{"name": "weather"}</json>',
        "<response>\n<code>4</code>\n</response>",
        "<answer>4</answer>",
        "<function=name> is how Llama begins a call.",
        "Llama writes <function=weather> and then JSON.",
        "Llama writes <function=weather and so on.",
        "A thought:\n<think> opens it.",
        "So:\n<|im_start|>user\nHi.<|im_end|>\n<|im_start|>assistant\nHello.",
        "It ends with this:\n```\n</think>\n```",
        "  indented <s>and struck</s>",
    ],
)
def test_what_is_no_call_stays_as_it_was_written(text):
    assert read(text) == Read(text)


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("Hello", "Hello"),
        ("a <b", "a <b"),
        ("a <tool_c", "a "),
        ("See [the", "See [the"),
        ('{"name": "wea', ""),
        ('{"name": "Al', '{"name": "Al'),
        ('{"total', '{"total'),
        ("```\n<tool_c", "```\n<tool_c"),
    ],
)
def test_text_waits_only_while_it_could_begin_a_call(written, shown):
    assert read_pieces(written, finish=False).text == shown


@pytest.mark.parametrize("code", ["print('</tool_call>', \"}\")", "if a < b:\n    x = '''\\'''"])
def test_markup_inside_a_value_is_the_value(code):
    call = json.dumps({"name": "code_interpreter", "arguments": {"code": code}})
    for text in (
        f"<tool_call>{call}</tool_call>",
        f"<function=code_interpreter><parameter=code>\n{code}\n</parameter></function>",
        f'<|tool_call>call:code_interpreter{{code:<|"|>{code}<|"|>}}<tool_call|>',
        f"[code_interpreter(code={code!r})]",
        f"<|python_tag|>{code}<|eom_id|>",
    ):
        assert read(text) == Read("", [("code_interpreter", {"code": code})])


def test_an_unquoted_value_takes_its_type_from_the_schema():
    assert read(CODER.replace("Oslo", "007")).calls == [("weather", {"q": "007", "days": 2})]
    assert read("<tool_call>get_time</tool_call>").calls == [("get_time", {})]


@pytest.mark.parametrize(
    ("text", "call"),
    [
        ('<tool_call>{"name": "wether", "arguments": {}}</tool_call>', ("wether", {})),
        ('<tool_call>{"name": "weather", "arguments": {"q": Oslo}}</tool_call>', ("weather", None)),
        ('{"name": "weather", "parameters": {"q": "Os', ("weather", None)),
        ("<function=weather><parameter=q>Os", ("weather", None)),
        ("<tool_call>\nlook it up\n</tool_call>", ("", None)),
        ("<tool_call>", ("", None)),
        ("<tool_call><name>weather</name></tool_call>", ("", None)),
        ("<tool_call>weather, for Oslo</tool_call>", ("weather", None)),
        (
            "<tool_call><function=weather>\n<q>Oslo</q></function></tool_call>",
            ("weather", None),
        ),
        ("<function=weather><parameter=q>Oslo<parameter=q>Rome</function>", ("weather", None)),
        ('[weather("Oslo")]', ("weather", None)),
    ],
)
def test_a_wrong_call_is_neither_an_answer_nor_completed_by_guessing(text, call):
    assert read(text) == Read("", [call])


def test_a_made_up_result_is_dropped_and_other_text_is_kept():
    assert read(f"{HERMES}\n<tool_response>30 C</tool_response>It is hot.") == Read("", [OSLO])
    assert read(f"{HERMES}\nOne moment.") == Read("One moment.", [OSLO])


@pytest.mark.parametrize(
    "text",
    [
        "<think>Add.</think>\n\nFour.",
        "Add.</think>Four.",
        "[THINK]Add.[/THINK]Four.",
        "Add.[/THINK]Four.",
        "<|inner_prefix|>Add.<|inner_suffix|>Four.",
        "<unused94>thoughtAdd.<unused95>Four.",
        "<think>Add.</think>\n<answer>\nFour.</answer>",
        "Add.</think>\n\n<response>Four.</response>\n",
        "<|im_start|>assistant\n<think>Add.</think>Four.</s>",
        "<think>Add.</think>Four.<|im_end|>\n<|im_start|>user\nThank you!",
        "<|channel>thoughtAdd.<channel|>Four.<turn|>",
        "<think>Add.</think><|begin_of_box|>Four<|end_of_box|>.<|im_end|>\n",
        "<|channel|>analysis<|message|>Add.<|end|>"
        "<|start|>assistant<|channel|>final<|message|>Four.<|return|>",
        "<|channel|>analysis<|message|>Add.<|channel|>final <|constrain|>json<|message|>Four.",
    ],
)
def test_thoughts_and_stray_tokens_are_parted_from_the_answer(text):
    assert read(text) == Read("Four.", [], "Add.")


def test_markup_may_follow_a_sentence_or_a_fence_at_once():
    for said in ("I will look. ", "I will look: ", "I will look:", "我来查一下。"):
        assert read(said + LLAMA) == Read(said, [OSLO])
    assert read(f"{LLAMA} One moment.") == Read("One moment.", [OSLO])
    assert read("So.\n<think>Add.</think>Four.") == Read("So.\nFour.", [], "Add.")
    assert read("Four.\n</tool_call>") == Read("Four.\n")
    assert read("```\n1\n```<|im_end|>") == Read("```\n1\n```")


@pytest.mark.parametrize(
    "thought",
    ["so it is 4 ", "Run:\n```python\n2 + 2\n", "They ask of <think> and </think> tags.\n"],
)
def test_a_thought_that_is_known_to_be_open_may_end_anywhere(thought):
    result = read_pieces(f"{thought}</think>\nFour.", starts_in_thought=True)
    assert result == Read("Four.", [], thought)


@pytest.mark.parametrize("text", ["<thought>Add.</thought>Four.", "<answer>Four.</answer>"])
def test_an_element_that_the_prompt_asks_for_is_kept(text):
    assert read_pieces(f"<think></think>{text}", is_quoted=lambda tag: True).text == text


def test_endless_false_starts_are_given_up_on():
    text = "So:\n" + '{"parameters": {"a": "' + "x" * 50_000 + '", "b":\n'
    assert read_pieces([text * 20]).text == text * 20
    assert read_pieces([text * 20 + HERMES]).calls == []


def test_a_call_in_a_thought_is_only_a_thought():
    assert read(f"<think>{HERMES}</think>No.") == Read("No.", [], HERMES)
    assert read(f"Maybe\n{HERMES}\nor not.</think>No.").calls == []


def test_any_mixture_of_markup_reads_the_same_however_it_is_cut():
    chance = random.Random(13)
    parts = [*ALL.values(), ARGS, "<think>", "</think>", "```", "`", "\n", " so ", "'", "\\"]
    for _ in range(200):
        chosen = chance.choices(parts, k=4)
        read("".join(part[: chance.choice([None, chance.randrange(60)])] for part in chosen))
