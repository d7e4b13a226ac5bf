"""What must work on the opened data. Each check's name says what it shows."""

import json

import openai
import pytest

from conformance.upgrade.writing import REPEATED_UPLOAD, by_meaning
from tests.support.markers import places_of
from tests.support.model import DEFAULT_ANSWER
from tests.support.runs import answer_of, finish_run, settled, submit
from tests.support.server import wait_for
from tests.support.stores import ask, names, search, settled_file, upload


def keys_and_limits_hold(server, client, model, made):
    with pytest.raises(openai.AuthenticationError):
        server.client(api_key=made.revoked_key).files.list()
    with pytest.raises(openai.BadRequestError, match="storage limit"):
        upload(server.client(api_key=made.other_key), "large.txt", "x" * 1020)


def open_runs_finish_with_one_answer(server, client, model, made):
    submit(client, made.paused, "cold")
    for run, said in ((made.queued, ""), (made.killed, ""), (made.paused, "Let me look.")):
        assert settled(client, run).status == "completed"
        assert answer_of(client, run) == said + DEFAULT_ANSWER


def queued_files_are_indexed_and_searches_answer(server, client, model, made):
    assert settled_file(client, made.store, made.unindexed.id).status == "completed"
    for query, name in {
        "tides": "tides.txt",
        "yeast": "Größe 履歴.md",
        "pump": "pump.pdf",
        "nocturnal birds": "owls.txt",
    }.items():
        assert names(search(client, made.store, query))[0] == name, query
    nearest = by_meaning(client, made.store)
    assert nearest.filename == made.nearest.filename
    assert nearest.score == pytest.approx(made.nearest.score, abs=0.001)
    of_that_year = {"type": "eq", "key": "year", "value": 2024}
    assert set(names(search(client, made.store, "tides", filters=of_that_year))) == {"bees.txt"}


def a_thread_goes_on_with_its_hits_and_cursors(server, client, model, made):
    assert finish_run(client, made.searcher, made.thread).status == "completed"
    assert "The moon causes the tides." in json.dumps(model.last_messages)
    assert client.beta.threads.messages.list(made.thread.id, before=made.deleted_message.id).data


def the_two_apis_take_turns_on_a_thread(server, client, model, made):
    old = {"prompt": {"id": made.searcher.id}, "conversation": made.thread.id}
    items = client.conversations.items.list(made.thread.id, order="asc").data
    assert [item.type for item in items[:3]] == ["message", "file_search_call", "message"]
    (cited,) = items[2].content
    assert (cited.text, cited.annotations[0].filename) == ("So the file says.", "tides.txt")

    model.reply(ask("yeast"))
    model.reply("It rises.")
    response = client.responses.create(input="And bread?", **old)
    assert [item.type for item in response.output] == ["file_search_call", "message"]
    for known in "Why are there tides?", "The moon causes the tides.", "Yeast makes":
        assert known in json.dumps(model.last_messages)

    question = [{"role": "user", "content": "And then?"}]
    run = finish_run(client, made.searcher, made.thread, additional_messages=question)
    assert run.status == "completed" and "It rises." in json.dumps(model.last_messages)
    client.responses.create(input="And last?", **old)
    listed = client.beta.threads.messages.list(made.thread.id, limit=6).data[::-1]
    said = ["And bread?", "It rises.", "And then?", DEFAULT_ANSWER, "And last?", DEFAULT_ANSWER]
    assert [message.content[0].text.value for message in listed] == said
    assert [message["content"] for message in model.last_messages[-4:]] == said[1:5]
    assert all(each.id.startswith("run_") for each in client.beta.threads.runs.list(made.thread.id))


def a_response_sees_a_paused_runs_call_and_output(server, client, model, made):
    old = {"prompt": {"id": made.forecaster.id}, "conversation": made.paused.thread_id}
    client.responses.create(input="Was it warm?", **old)
    assert [each["content"] for each in model.last_messages if each["role"] == "tool"] == ["cold"]


def uploads_can_be_completed_and_repeated(server, client, model, made):
    last = client.uploads.parts.create(made.upload.id, data=b"xyz")
    file = client.uploads.complete(made.upload.id, part_ids=[made.part.id, last.id]).file
    assert client.files.content(file.id).content == b"abcxyz"
    assert client.files.create(**REPEATED_UPLOAD).id == made.repeated_file.id


def code_finds_its_files_again(server, client, model, made):
    code = "for name in 'sales.csv', 'total.txt', 'draft.txt': print(open(name).read())"
    cell = made.notebook.through(client).run(code)
    assert cell.logs.split() == ["item", made.printed, "42", "43"], cell.logs


def what_was_deleted_before_is_gone(server, client, model, made):
    wait_for(lambda: not places_of(server, made.left_behind))


def what_is_deleted_now_goes(server, client, model, made):
    for file, marker in ((made.quoted_file, made.quoted), (made.code_input, made.printed)):
        assert "steps.calls" in places_of(server, marker)
        client.files.delete(file.id)
        wait_for(lambda marker=marker: not places_of(server, marker))
    for thread in map(client.beta.threads.retrieve, made.v1_threads):
        client.beta.threads.delete(thread.id)
        with pytest.raises(openai.NotFoundError):
            client.vector_stores.retrieve(*thread.tool_resources.file_search.vector_store_ids)


CHECKS = [
    keys_and_limits_hold,
    open_runs_finish_with_one_answer,
    queued_files_are_indexed_and_searches_answer,
    a_thread_goes_on_with_its_hits_and_cursors,
    the_two_apis_take_turns_on_a_thread,
    a_response_sees_a_paused_runs_call_and_output,
    uploads_can_be_completed_and_repeated,
    code_finds_its_files_again,
    what_was_deleted_before_is_gone,
    what_is_deleted_now_goes,
]
