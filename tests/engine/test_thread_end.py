"""What a prompt costs to gather does not grow with its thread."""

import base64
import random

from tests.support.model import Call
from tests.support.runs import WEATHER, finish_run, new_assistant, new_thread, settled, submit
from threadwell.engine.thread_end import IMAGE_BYTES_A_PROMPT, ThreadEnd
from threadwell.records.rows import Message, Step


def record(kind, **values):
    return kind(**dict.fromkeys(kind.__dataclass_fields__) | values)


def message(position, *content):
    return record(Message, position=position, role="user", content=content, attachments=[])


def characters_counted(turns):
    counted = []
    end = ThreadEnd(
        "run_now", 100_000, lambda text: counted.append(len(text)) or len(text), None, False
    )
    for turn in range(turns, 0, -1):
        call = {"name": "file_search", "arguments": "{}", "output": "x" * 20_000}
        step = record(Step, id=f"step_{turn}", run_id=f"run_{turn}", calls=[call])
        end.add([message(2 * turn), step, message(2 * turn - 1)], {step.id})
    return sum(counted)


def test_a_thread_that_searches_at_each_turn_costs_no_more_once_the_prompt_is_full():
    assert characters_counted(32) == characters_counted(320) < 200_000


def test_inline_images_beyond_the_allowance_are_let_go():
    photo = {"kind": "image_url", "url": "x" * (IMAGE_BYTES_A_PROMPT // 4), "detail": "auto"}
    end = ThreadEnd("run_now", 100_000, len, None, False)
    end.add([message(position, photo) for position in range(20, 0, -1)], set())
    assert [bool(entry.item.content[0]["url"]) for entry in end.entries] == [True] * 4 + [
        False
    ] * 16


def test_bulky_results_far_behind_a_full_prompt_go_and_every_message_stays(client, model):
    rng = random.Random(0)
    assistant, thread = new_assistant(client, tools=[WEATHER]), new_thread(client)
    for turn in range(20):
        model.reply(Call("get_weather", {"city": "Oslo"}))
        question = [{"role": "user", "content": f"Question {turn}?"}]
        paused = finish_run(client, assistant, thread, additional_messages=question)
        settled(client, submit(client, paused, base64.b64encode(rng.randbytes(45_000)).decode()))
    sent = model.last_messages
    results = [len(each["content"]) for each in sent if each["role"] == "tool"]
    assert 8 < len(results) < 20 and results[0] < 500 and results[-1] == 60_000
    assert sum("Question" in (each["content"] or "") for each in sent) == 20
