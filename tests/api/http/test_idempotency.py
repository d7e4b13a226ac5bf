import uuid
from concurrent.futures import ThreadPoolExecutor

import openai
import pytest

from tests.support.markers import new_marker, places_of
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
from tests.support.server import wait_for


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


@pytest.mark.parametrize(
    ("name", "content", "purpose"),
    [("feb.csv", b"1,2", "batch"), ("jan.csv", b"3,4", "batch"), ("jan.csv", b"1,2", "evals")],
)
def test_an_upload_is_known_by_its_name_content_and_fields(client, once, name, content, purpose):
    client.files.create(file=("jan.csv", b"1,2"), purpose="batch", **once)
    with pytest.raises(openai.BadRequestError, match="different request"):
        client.files.create(file=(name, content), purpose=purpose, **once)


def test_the_length_of_the_boundary_does_not_count(http, once):
    def send(boundary):
        headers = once["extra_headers"] | {"content-type": f"multipart/form-data; {boundary}"}
        form = {"files": {"file": ("a.txt", b"x")}, "data": {"purpose": "assistants"}}
        return http.post("/files", headers=headers, **form).raise_for_status().json()

    assert send("boundary=short") == send("boundary=a-much-longer-one")


def test_a_part_is_known_by_its_content_even_after_its_upload_has_ended(client, once):
    upload = client.uploads.create(filename="a", bytes=2, mime_type="text/plain", purpose="batch")
    part = client.uploads.parts.create(upload.id, data=b"ab", **once)
    with pytest.raises(openai.BadRequestError, match="different request"):
        client.uploads.parts.create(upload.id, data=b"cd", **once)
    client.uploads.complete(upload.id, part_ids=[part.id])
    assert client.uploads.parts.create(upload.id, data=b"ab", **once) == part


def test_racing_uploads_leave_one_content(server, client, once):
    marker = new_marker().encode()
    form = {"file": ("a.txt", marker), "purpose": "assistants"}
    with ThreadPoolExecutor(8) as pool:
        [file_id] = set(pool.map(lambda _: client.files.create(**form, **once).id, range(8)))
    client.files.delete(file_id)
    wait_for(lambda: not places_of(server, marker.decode()))


def test_a_late_retry_does_not_bring_a_deleted_object_back(client, once):
    client.beta.threads.delete(new_thread(client, **once).id)
    with pytest.raises(openai.NotFoundError, match="since been deleted"):
        new_thread(client, **once)


def test_a_relayed_stream_ignores_its_key(client):
    chunks = client.chat.completions.create(
        model="any",
        messages=[{"role": "user", "content": "Hello"}],
        stream=True,
        extra_headers={"idempotency-key": "relayed"},
    )
    assert list(chunks)
