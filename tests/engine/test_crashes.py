"""One API process without jobs, and workers that are killed, paused and drained."""

import signal

import openai
import psutil
import pytest

from tests.support.model import Call, Gate
from tests.support.operations import used_in_all
from tests.support.runs import (
    WEATHER,
    answer_of,
    finish_run,
    messages_of,
    new_assistant,
    read_until,
    rejoin,
    settled,
    start_run,
    steps_of,
    story,
    streamed_text,
    submit,
    text_of,
)
from tests.support.server import Server, wait_for

IMPATIENT = {"worker_timeout_seconds": 2}


@pytest.fixture(scope="module")
def api(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    with Server(folder, "serve", "--no-jobs", database_url=server.new_database()) as api:
        yield api


@pytest.fixture
def client(api, model):
    with api.client() as client:
        yield client


@pytest.fixture
def start_worker(api, start_server):
    shared = {"database_url": api.database_url, "data_dir": api.data_dir, **IMPATIENT}
    return lambda **settings: start_server("worker", **shared | settings)


def test_a_stream_and_a_cancel_cross_processes(client, start_worker, model):
    start_worker()
    pieces = [f"{number} 漢字🧵 " for number in range(2000)] + ["長" * 20_000]
    model.reply(*pieces)
    assistant = new_assistant(client, instructions="é" * 30_000)
    events = list(start_run(client, assistant, stream=True))
    assert streamed_text(events) == "".join(pieces)
    assert sum(event.event == "thread.message.delta" for event in events) == len(pieces)
    assert events[-1].data == settled(client, events[-1].data)

    model.reply("So far", gate := Gate())
    stream = start_run(client, stream=True)
    run = read_until(stream, "thread.message.delta")[0].data
    client.beta.threads.runs.cancel(run.id, thread_id=run.thread_id)
    gate.wait_until_abandoned()
    assert story(stream)[-1] == "run.cancelled"
    assert answer_of(client, run) == "So far"


def test_a_killed_workers_run_goes_on_from_its_last_finished_step(api, client, start_worker, model):
    earlier = used_in_all(api, "usage/completions", "input_tokens")
    first = start_worker()
    model.reply(Call("get_weather", {"city": "Oslo"}))
    model.reply("Half an ans", Gate())
    model.reply("A whole answer.")
    run = finish_run(client, tools=[WEATHER])
    stream = submit(client, run, "cold", stream=True)
    read_until(stream, "thread.message.delta")
    first.kill()
    start_worker()

    events = list(stream)
    assert story(events)[:3] == ["message.incomplete", "run.step.failed", "run.step.created"]
    assert (text_of(events[0].data), events[-1].data.status) == ("Half an ans", "completed")
    assert streamed_text(events) == "A whole answer."
    assert [text_of(message) for message in messages_of(client, run)] == ["A whole answer."]
    assert [step.status for step in steps_of(client, run)] == ["completed", "completed"]
    assert model.requests[2] == model.requests[1]
    counted = used_in_all(api, "usage/completions", "input_tokens") - earlier
    assert counted == events[-1].data.usage.prompt_tokens == 20


def test_a_rejoined_stream_follows_a_run_from_the_queue_through_a_crash(
    client, start_worker, model
):
    model.reply("Half an ans", Gate())
    model.reply("A whole", second := Gate(), " answer.")
    run = start_run(client)
    early = rejoin(client, run)
    first = start_worker()
    assert streamed_text(read_until(early, "thread.message.delta")) == "Half an ans"
    late = rejoin(client, run)
    assert streamed_text(read_until(late, "thread.message.delta")) == "Half an ans"
    first.kill()
    start_worker()

    for stream in (early, late):
        events = read_until(stream, "thread.message.delta")
        assert story(events)[:2] == ["message.incomplete", "run.step.failed"]
        assert streamed_text(events) == "A whole"
    second.open()
    assert [streamed_text(stream) for stream in (early, late)] == [" answer."] * 2


def test_a_paused_worker_that_wakes_up_cannot_write(api, client, start_worker, model):
    sleeper = start_worker()
    model.reply("Stale", stale := Gate(), " answer.")
    model.reply("Fresh", fresh := Gate(), " answer.")
    stream = start_run(client, stream=True)
    run = read_until(stream, "thread.message.delta")[0].data
    sleeper.process.send_signal(signal.SIGSTOP)
    stale.open()
    start_worker()
    fresh.wait_until_reached()

    sleeper.stop(signal.SIGTERM)  # It wakes, finds its whole answer waiting, and tries to store it.
    assert api.sql("SELECT count(*) FROM pgqueuer")[0][0] == 1, "the job must stay with its heir"
    fresh.open()
    events = list(stream)
    assert streamed_text(events[story(events).index("message.incomplete") :]) == "Fresh answer."
    assert [text_of(message) for message in messages_of(client, run)] == ["Fresh answer."]


def test_a_run_that_keeps_killing_its_worker_fails(api, client, start_worker, model):
    worker = start_worker()
    model.reply("Half", gate := Gate())
    run = start_run(client)
    gate.wait_until_reached()
    worker.kill()
    api.sql("UPDATE runs SET recoveries = 4 WHERE id = $1", run.id)  # As after four more deaths.
    start_worker()
    run = settled(client, run)
    assert (run.status, len(model.requests)) == ("failed", 1)
    assert "5 attempts" in run.last_error.message
    assert messages_of(client, run) == []


def test_a_run_is_cancelled_even_with_no_worker_alive(client, start_worker, model):
    worker = start_worker()
    model.reply("Never stored", Gate())
    stream = start_run(client, stream=True)
    abandoned = read_until(stream, "thread.message.delta")[0].data
    worker.kill()
    for run in (abandoned, start_run(client)):
        client.beta.threads.runs.cancel(run.id, thread_id=run.thread_id)
        assert settled(client, run).status == "cancelled"
    assert text_of(read_until(stream, "thread.message.incomplete")[-1].data) == "Never stored"
    assert messages_of(client, abandoned)[0].content[0].text.value == ""


def test_sigterm_finishes_what_it_can_and_hands_back_the_rest(start_server, model):
    server = start_server(drain_seconds=3, worker_timeout_seconds=600)
    client = server.client()
    model.reply("Quick", quick := Gate(), " enough.")
    model.reply(endless := Gate())
    model.reply("Taken over.")
    stream = start_run(client, stream=True)
    read_until(stream, "thread.message.delta")
    cut_off = start_run(client, stream=True)
    slow = next(cut_off).data
    endless.wait_until_reached()

    server.process.terminate()
    wait_for(lambda: not _is_listening(server))
    quick.open()
    assert story(stream)[-1] == "run.completed"
    with pytest.raises(openai.APIError, match="server is stopping"):
        list(cut_off)
    assert server.process.wait() == 0
    server.start()
    assert answer_of(client, settled(client, slow)) == "Taken over."
    assert server.sql("SELECT max(recoveries) FROM runs")[0][0] == 0


def test_a_postgres_that_restarts_or_goes_silent_is_ridden_out(tmp_path, model):
    with Server(tmp_path, model_base_url=model.url, **IMPATIENT) as server:
        client, http = server.client(), server.http()
        model.reply("Before", gate := Gate(), " and after.")
        model.respond = lambda request: ["Before and after."]
        stream = start_run(client, stream=True)
        run = read_until(stream, "thread.message.delta")[0].data

        # With its version file away, Postgres cannot come back until the test lets it.
        postgres = server.data_dir / "postgres"
        (postgres / "PG_VERSION").rename(tmp_path / "PG_VERSION")
        pid = int((postgres / "postmaster.pid").read_text().split()[0])
        psutil.Process(pid).send_signal(signal.SIGQUIT)
        wait_for(lambda: http.get("/assistants").status_code == 503)
        assert http.get(f"{server.root_url}/readyz").status_code == 503
        assert http.get(f"{server.root_url}/healthz").status_code == 200
        gate.open()
        wait_for(lambda: "job_interrupted_by_outage" in server.output)
        (tmp_path / "PG_VERSION").rename(postgres / "PG_VERSION")

        assert story(stream)[-1] == "run.completed"
        assert [text_of(message) for message in messages_of(client, run)] == ["Before and after."]
        wait_for(lambda: "bus_reconnected" in server.output)
        assert finish_run(client).status == "completed"

        frozen = psutil.Process(server.process.pid).children(recursive=True)  # As in a partition.
        for process in frozen:
            process.suspend()
        try:
            assert http.get("/assistants").status_code == 503
        finally:
            for process in frozen:
                process.resume()
        wait_for(lambda: http.get("/assistants").status_code == 200)


def _is_listening(server):
    connections = psutil.Process(server.process.pid).net_connections()
    return any(connection.status == psutil.CONN_LISTEN for connection in connections)
