import base64
import itertools
import json

import pytest

from tests.support.model import Call, Finish, Refuse
from tests.support.runs import WEATHER, finish_run, new_assistant, new_thread, settled, submit
from threadwell.tokens import count_tokens

TOO_LONG = Refuse(400, {"error": {"message": "Too long.", "code": "context_length_exceeded"}})


def dialogue(turns, words=20):
    return [
        {"role": ("user", "assistant")[number % 2], "content": f"<{number}>" + " word" * words}
        for number in range(turns)
    ]


def texts(request):
    return [message["content"] or "" for message in request["messages"]]


def size(request):
    return sum(map(count_tokens, texts(request)))


def ask(text):
    return {"additional_messages": [{"role": "user", "content": text}]}


def test_last_messages_counts_the_thread_and_not_the_runs_own_work(client, model):
    model.reply("Looking.", Call("get_weather", {"city": "Oslo"}))
    run = finish_run(
        client,
        thread=new_thread(client, messages=dialogue(9, words=0)),
        instructions="Rules.",
        tools=[WEATHER],
        truncation_strategy={"type": "last_messages", "last_messages": 3},
    )
    settled(client, submit(client, run, "cold"))
    assert texts(model.requests[0]) == ["Rules.", "<6>", "<7>", "<8>"]
    assert texts(model.requests[1]) == ["Rules.", "<6>", "<7>", "<8>", "Looking.", "cold"]


def test_a_long_thread_keeps_its_instructions_and_its_newest_messages(client, model):
    messages = dialogue(601)
    thread = new_thread(client, messages=messages)
    finish_run(client, thread=thread, instructions="Rules.", max_prompt_tokens=8000)
    [request] = model.requests
    instructions, *kept = request["messages"]
    assert instructions["content"] == "Rules."
    assert kept == messages[-len(kept) :]
    assert kept[0]["role"] == "user"
    assert 4500 < size(request) < 8000


def test_the_start_of_a_truncated_prompt_moves_only_now_and_then(client, model):
    assistant, thread = new_assistant(client), new_thread(client, messages=dialogue(400))
    for number in range(30):
        finish_run(client, assistant, thread, max_prompt_tokens=4000, **ask(f"Question {number}?"))
    prompts = [request["messages"] for request in model.requests]
    extended = [new[: len(old)] == old for old, new in itertools.pairwise(prompts)]
    assert extended.count(False) in (1, 2, 3)


def test_old_bulky_results_are_cut_before_any_message_goes(client, model):
    model.reply(Call("get_weather", {"city": "Oslo"}))
    thread = new_thread(client, "First question.")
    paused = finish_run(client, thread=thread, tools=[WEATHER])
    settled(client, submit(client, paused, "START " + "rain " * 5000 + "END"))
    assert size(model.requests[-1]) > 5000

    finish_run(client, thread=thread, tools=[WEATHER], max_prompt_tokens=1000, **ask("Second."))
    first, call, result, _, second = model.last_messages
    assert (first["content"], second["content"]) == ("First question.", "Second.")
    assert result["tool_call_id"] == call["tool_calls"][0]["id"]
    assert result["content"].startswith("START")
    assert result["content"].endswith("END")
    assert "characters left out" in result["content"]


def test_limits_are_sums_over_a_runs_completions(client, model):
    model.reply(Call("get_weather", {"city": "Oslo"}), Finish(None, 1200, 300))
    run = finish_run(
        client,
        thread=new_thread(client, messages=dialogue(201)),
        tools=[WEATHER],
        max_prompt_tokens=2000,
        max_completion_tokens=1000,
    )
    settled(client, submit(client, run, "rain " * 3000))
    limits = [r.get("max_tokens") or r["max_completion_tokens"] for r in model.requests]
    assert limits == [1000, 700]
    assert size(model.requests[1]) < 800 < size(model.requests[0]) < 2000
    assert [message["role"] for message in model.last_messages] == ["user", "assistant", "tool"]


@pytest.mark.parametrize("limit", ["max_prompt_tokens", "max_completion_tokens"])
def test_a_spent_limit_ends_the_run_without_asking_the_model_again(client, model, limit):
    model.reply(Call("get_weather", {"city": "Oslo"}), Finish(None, 500, 500))
    run = finish_run(client, tools=[WEATHER], **{limit: 500})
    run = settled(client, submit(client, run, "cold"))
    assert (run.status, run.incomplete_details.reason) == ("incomplete", limit)
    assert len(model.requests) == 1


def test_an_overflow_leads_to_shorter_prompts_until_one_fits(client, model):
    model.respond = lambda request: [TOO_LONG] if size(request) > 1000 else ["It fits."]
    run = finish_run(client, thread=new_thread(client, messages=dialogue(201)), model="overflowing")
    assert run.status == "completed"
    sizes = list(map(size, model.requests))
    assert sizes == sorted(set(sizes), reverse=True)
    assert texts(model.requests[-1])[-1].startswith("<200>")


def test_a_message_that_can_never_fit_fails_the_run(client, model):
    model.respond = lambda request: [TOO_LONG]
    run = finish_run(client, model="overflowing")
    assert (run.status, run.last_error.code, len(model.requests)) == ("failed", "invalid_prompt", 1)


def test_images_reach_the_model_and_a_deleted_one_does_not_spoil_the_thread(client, model):
    jpeg = b"\xff\xd8\xff\xe0 and so on"
    file = client.files.create(file=("misnamed.png", jpeg), purpose="vision")
    linked = {"type": "image_url", "image_url": {"url": f"{model.url}/a.png", "detail": "high"}}
    content = [linked, {"type": "image_file", "image_file": {"file_id": file.id, "detail": "low"}}]
    thread = new_thread(client, messages=[{"role": "user", "content": content}])

    finish_run(client, thread=thread)
    inline = {"url": f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}", "detail": "low"}
    assert model.last_messages[0]["content"] == [linked, {"type": "image_url", "image_url": inline}]

    client.files.delete(file.id)
    assert finish_run(client, thread=thread).status == "completed"
    assert "cannot be shown" in json.dumps(model.last_messages)


def test_cuts_of_old_results_also_move_only_now_and_then(client, model):
    assistant, thread = new_assistant(client, tools=[WEATHER]), new_thread(client)
    firsts = []
    for _ in range(30):
        model.reply(Call("get_weather", {"city": "Oslo"}))
        paused = finish_run(client, assistant, thread, max_prompt_tokens=20_000, **ask("And now?"))
        firsts.append(model.last_messages)
        settled(client, submit(client, paused, "rain " * 1000))
    extended = [new[: len(old)] == old for old, new in itertools.pairwise(firsts)]
    assert extended.count(False) in (2, 3, 4)
