import uuid
from concurrent.futures import ThreadPoolExecutor

import openai
import pytest

from tests.support.model import Call
from tests.support.runs import (
    WEATHER,
    finish_run,
    new_assistant,
    new_thread,
    start_run,
    story,
    streamed_text,
    submit,
)


@pytest.fixture
def once():
    return {"extra_headers": {"Idempotency-Key": str(uuid.uuid4())}}


def test_racing_twins_add_one_message(client, once):
    thread = new_thread(client)
    messages = client.beta.threads.messages
    with ThreadPoolExecutor(8) as pool:
        replies = list(
            pool.map(
                lambda _: messages.create(thread.id, role="user", content="Hi", **once), range(8)
            )
        )
    assert all(reply == replies[0] for reply in replies)
    assert len(messages.list(thread.id).data) == 2


def test_racing_twins_share_one_run_instead_of_meeting_its_lock(client, once):
    assistant, thread = new_assistant(client), new_thread(client)
    with ThreadPoolExecutor(8) as pool:
        runs = list(pool.map(lambda _: start_run(client, assistant, thread, **once), range(8)))
    assert len({run.id for run in runs}) == 1
    client.beta.threads.runs.poll(runs[0].id, thread_id=thread.id)


def test_a_repeated_stream_tells_the_same_run_again(client, model, once):
    model.reply("Only", " once.")
    assistant, thread = new_assistant(client), new_thread(client)
    first, second = (list(start_run(client, assistant, thread, stream=True, **once)) for _ in "12")
    assert story(second) == story(first)
    assert (streamed_text(second), second[-1]) == ("Only once.", first[-1])
    assert len(model.requests) == 1


def test_a_repeated_upload_is_stored_once(client, once):
    first, second = (
        client.files.create(file=("a.txt", b"x"), purpose="assistants", **once) for _ in "12"
    )
    assert first == second


def test_a_key_cannot_be_reused_for_another_request_but_a_failure_does_not_spend_it(client, once):
    with pytest.raises(openai.BadRequestError):
        new_assistant(client, temperature=9, **once)
    new_assistant(client, name="One", **once)
    with pytest.raises(openai.BadRequestError, match="different request"):
        new_assistant(client, name="Two", **once)


def test_a_repeated_submission_streams_only_what_followed_it(client, model, once):
    model.reply("Looking.", Call("get_weather", {"city": "Oslo"}))
    model.reply("It is cold.")
    run = finish_run(client, tools=[WEATHER])
    first, second = (list(submit(client, run, "cold", stream=True, **once)) for _ in "12")
    assert (story(second), streamed_text(second)) == (story(first), "It is cold.")
