import httpx2

from tests.support.model import Finish, Gate, Refuse
from tests.support.operations import Scrape, free_port, upload
from tests.support.runs import finish_run, settled, start_run
from tests.support.server import wait_for


def test_metrics_on_the_api_port_need_a_key_of_the_default_project(server, project_key):
    def status(key):
        return httpx2.get(f"{server.root_url}/metrics", headers={"api-key": key}).status_code

    assert [status(key) for key in ("", project_key, server.key)] == [401, 401, 200]


def test_runs_tokens_and_indexing_are_counted(server, client, model):
    def scrape():
        return Scrape(f"{server.root_url}/metrics", server.key)

    def increase(name, **labels):
        return scrape().total(name, **labels) - before.total(name, **labels)

    before = scrape()
    model.reply("Hello.", Finish(prompt_tokens=700, completion_tokens=31))
    model.reply(Refuse(400, {"error": {"message": "No."}}))
    assert [finish_run(client).status for _ in range(2)] == ["completed", "failed"]

    wait_for(lambda: increase("runs_total", status="failed") == 1)
    assert increase("runs_total", status="completed") == 1
    assert increase("tokens_total", kind="prompt") == 700
    assert increase("tokens_total", kind="completion") == 31
    assert increase("first_token_seconds_count") == 1

    store = client.vector_stores.create()
    file_ids = [upload(client).id, upload(client, b"Not a PDF.", "broken.pdf").id]
    client.vector_stores.file_batches.create_and_poll(store.id, file_ids=file_ids)

    wait_for(lambda: increase("indexed_files_total") >= 2)
    assert increase("indexed_files_total", status="failed") == 1
    assert increase("indexed_chunks_total") >= increase("indexing_seconds_count") >= 1


def test_a_port_of_their_own_speaks_for_every_process(start_server, model):
    api_port, worker_port = free_port(), free_port()
    api = start_server("serve", "--no-jobs", "--workers", "2", metrics_port=api_port)
    client = api.client()

    def depth(state):
        scrape = Scrape(f"http://127.0.0.1:{api_port}/metrics")
        return scrape.total("queue_depth", queue="runs", state=state)

    model.reply(gate := Gate(), "Hello.")
    run = start_run(client)
    assert (depth("queued"), depth("picked")) == (1, 0)

    start_server("worker", metrics_port=worker_port)
    gate.wait_until_reached()
    assert (depth("queued"), depth("picked")) == (0, 1)
    gate.open()
    settled(client, run)

    worker = f"http://127.0.0.1:{worker_port}"
    wait_for(lambda: Scrape(f"{worker}/metrics").total("runs_total", status="completed") == 1)
    assert httpx2.get(f"{worker}/readyz").json() == {"status": "ok"}
    both = f"{api.root_url}/metrics"
    wait_for(lambda: Scrape(both, api.key).values("runs_total", status="completed") == [0, 0])
