import json

import httpx2
import structlog

from tests.support.model import Call, Refuse
from tests.support.operations import upload
from tests.support.runs import (
    WEATHER,
    finish_run,
    new_assistant,
    new_thread,
    settled,
    start_run,
    submit,
)
from tests.support.server import wait_for
from threadwell.logs import describe_exception

PRIVATE = "xyzzy-private"


def records(server, **match):
    lines = server.output.rpartition("\n")[0].splitlines()
    logged = [json.loads(line) for line in lines if line.startswith("{")]
    return [record for record in logged if match.items() <= record.items()]


def test_a_request_id_leads_to_its_run_and_the_run_id_to_its_end(server, client):
    run = start_run(client)

    [request] = wait_for(lambda: records(server, request_id=run._request_id))
    assert (request["method"], request["status"], request["run_id"]) == ("POST", 200, run.id)
    assert wait_for(lambda: records(server, run_id=run.id, status="completed"))


def test_logs_hold_no_text_of_users_or_models_and_no_keys(server, model, project_key):
    client = server.client(api_key=project_key)
    file = upload(client, PRIVATE.encode(), f"{PRIVATE}\n.txt")
    assistant = new_assistant(client, name=PRIVATE, instructions=PRIVATE, tools=[WEATHER])
    thread = new_thread(client, PRIVATE, metadata={PRIVATE: PRIVATE})
    model.reply(PRIVATE, Call("get_weather", {"city": PRIVATE}))
    model.reply(PRIVATE)
    settled(client, submit(client, finish_run(client, assistant, thread), PRIVATE))
    # Backends quote the input that they refuse.
    model.reply(Refuse(400, {"error": {"message": f"Invalid input: {PRIVATE}"}}))
    failed = finish_run(client, assistant, thread)
    client.files.content(file.id)
    store, broken = (
        client.vector_stores.create(),
        upload(client, PRIVATE.encode(), f"{PRIVATE}.pdf"),
    )
    client.vector_stores.file_batches.create_and_poll(store.id, file_ids=[file.id, broken.id])
    client.vector_stores.search(store.id, query=PRIVATE)
    with server.http(project_key) as http:
        http.post("/assistants", json={"model": [PRIVATE]})
        http.get("/assistants", params={"api-key": project_key, "after": PRIVATE})
    last = httpx2.get(f"{server.url}/assistants", headers={"api-key": f"sk-{PRIVATE}"})

    wait_for(lambda: records(server, request_id=last.headers["x-request-id"]))
    wait_for(lambda: records(server, run_id=failed.id, status="failed"))
    output = server.output + (server.data_dir / "postgres.log").read_text()
    leaks = [line for line in output.splitlines() if PRIVATE in line]
    assert not leaks
    assert project_key not in output
    assert server.key not in output


def test_a_crash_is_logged_with_its_types_and_stack_but_not_its_messages():
    def parse():
        try:
            int(PRIVATE)
        except ValueError:
            {}[PRIVATE]

    with structlog.testing.capture_logs([describe_exception]) as logged:
        try:
            parse()
        except KeyError:
            structlog.get_logger().exception("crashed")

    [stack] = (record["exception"] for record in logged)
    assert stack.index("in parse") < stack.index("ValueError") < stack.index("KeyError")
    assert PRIVATE not in stack


def test_a_text_log_shows_control_characters_as_escapes(start_server):
    server = start_server("serve", "--no-jobs", log_format="text")
    httpx2.get(f"{server.root_url}/%1Bc%C2%9B%E2%80%AE%0Aø")
    wait_for(lambda: r"/\x1bc\x9b\u202e\nø" in server.output)
    assert "\x1b" not in server.output
