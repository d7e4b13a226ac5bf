"""What must work on the opened data. Each check's name says what it shows."""

import json

import openai
import pytest

from conformance.upgrade.writing import REPEATED_UPLOAD, by_meaning
from tests.support.markers import places_of
from tests.support.model import DEFAULT_ANSWER
from tests.support.runs import answer_of, finish_run, settled, submit
from tests.support.server import wait_for
from tests.support.stores import names, search, settled_file, upload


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
    uploads_can_be_completed_and_repeated,
    code_finds_its_files_again,
    what_was_deleted_before_is_gone,
    what_is_deleted_now_goes,
]
