"""A deleted file's text leaves the runs that read it."""

import json

import pytest

from tests.support.markers import new_marker, places_of
from tests.support.model import Call, Gate
from tests.support.runs import (
    WEATHER,
    finish_run,
    messages_of,
    new_thread,
    settled,
    start_run,
    submit,
)
from tests.support.server import wait_for
from tests.support.stores import add, ask, results_of, searching

WITH_TEXT = ["step_details.tool_calls[*].file_search.results[*].content"]
CITING = "It is in the file【1:0†source】."


class Scene:
    """A store with a secret file and a harmless one, and a thread that will search both."""

    def __init__(self, server, client, model):
        self.server, self.client, self.model = server, client, model
        self.marker = new_marker()
        store = client.vector_stores.create()
        self.file = add(client, store, f"{self.marker}.txt", f"The gate code is {self.marker}.")
        self.other = add(client, store, "hours.txt", "We open at nine.")
        self.assistant, self.thread = searching(client, store), new_thread(client)

    def run(self, *replies, **fields):
        for reply in replies:
            self.model.reply(*reply)
        return finish_run(self.client, self.assistant, self.thread, **fields)

    def next_prompt(self):
        assert self.run().status == "completed"
        return json.dumps(self.model.last_messages)

    def wait_until_gone(self):
        wait_for(lambda: not places_of(self.server, self.marker))


@pytest.fixture
def scene(server, client, model):
    return Scene(server, client, model)


def test_it_goes_from_steps_quotes_reasoning_and_prompts_and_other_files_stay(scene, client):
    thought = {"choices": [{"delta": {"reasoning_content": f"So it is {scene.marker}."}}]}
    run = scene.run([ask("gate code")], [thought, ask("opening hours")], [CITING])
    copies = {"steps.calls", "steps.backend_state", "messages.content"}
    assert copies <= places_of(scene.server, scene.marker)

    client.files.delete(scene.file.id)

    assert places_of(scene.server, scene.marker) <= {"blobs"}
    [hit] = results_of(client, run, include=WITH_TEXT)
    assert hit.content[0].text == "We open at nine."
    [answer] = messages_of(client, run)[0].content
    assert answer.text.value == CITING
    assert answer.text.annotations[0].file_citation.file_id == scene.file.id
    prompt = scene.next_prompt()
    assert scene.marker not in prompt
    assert "We open at nine." in prompt
    assert "deleted file" in prompt
    scene.wait_until_gone()


def test_what_the_model_wrote_in_a_message_stays(scene, client):
    scene.run([ask("gate code")], [f"It is {scene.marker}."])
    client.files.delete(scene.file.id)
    wait_for(lambda: places_of(scene.server, scene.marker) == {"messages.content"})


def test_it_goes_when_the_file_expires(scene, client):
    scene.run([ask("gate code")], [CITING])
    scene.server.sql("UPDATE files SET expires_at = now() WHERE id = $1", scene.file.id)
    client.files.delete(scene.other.id)  # Which wakes housekeeping.
    scene.wait_until_gone()


def test_a_quote_that_is_written_after_the_delete_goes_too(scene, client, model):
    model.reply(ask("gate code"))
    model.reply(gate := Gate(), CITING)
    run = start_run(client, scene.assistant, scene.thread)
    gate.wait_until_reached()

    client.files.delete(scene.file.id)
    gate.open()

    assert messages_of(client, settled(client, run))[0].content[0].text.annotations
    scene.wait_until_gone()


def test_a_paused_run_goes_on_without_it(scene, client, model):
    both = [ask("gate code"), Call("get_weather", {"city": "Oslo"})]
    run = scene.run(both, tools=[{"type": "file_search"}, WEATHER])

    client.files.delete(scene.file.id)

    assert settled(client, submit(client, run, "cold")).status == "completed"
    assert scene.marker not in json.dumps(model.last_messages)


def test_a_repeatable_stream_that_showed_it_is_erased(scene, client):
    both = [ask("gate code"), Call("get_weather", {"city": "Oslo"})]
    run = scene.run(both, tools=[{"type": "file_search"}, WEATHER])
    list(submit(client, run, "cold", stream=True, extra_headers={"Idempotency-Key": run.id}))
    client.files.delete(scene.file.id)
    scene.wait_until_gone()


def test_more_runs_than_one_request_scrubs_are_finished_by_housekeeping(scene, client):
    run = scene.run([ask("gate code")], [CITING])
    scene.server.sql(
        """WITH copies AS (
               INSERT INTO runs (project_id, id, thread_id, assistant_id, status, expires_at, model)
               SELECT project_id, id || n, thread_id, assistant_id, status, expires_at, model
               FROM runs, generate_series(1, 120) AS n WHERE id = $1 RETURNING id
           )
           INSERT INTO steps (project_id, id, thread_id, run_id, status, calls)
           SELECT project_id, 'step_' || copies.id, thread_id, copies.id, status, calls
           FROM steps, copies WHERE run_id = $1 AND message_id IS NULL""",
        run.id,
    )
    client.files.delete(scene.file.id)
    scene.wait_until_gone()


def test_a_prompt_does_not_wait_for_housekeeping(scene, client):
    """Runs from before the upgrade have no excerpts until housekeeping has read them."""
    run = scene.run([ask("gate code")], ["Found."])
    scene.server.sql("DELETE FROM excerpts WHERE run_id = $1", run.id)

    client.files.delete(scene.file.id)

    assert "steps.calls" in places_of(scene.server, scene.marker)
    assert scene.marker not in scene.next_prompt()
