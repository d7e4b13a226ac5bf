import json
import socket
from concurrent.futures import ThreadPoolExecutor

import openai
import pytest

from tests.support.model import Call
from tests.support.operations import upload
from tests.support.runs import WEATHER, new_assistant, new_thread, start_run, wait_for_status


@pytest.fixture
def limited(server, project_name, project_key):
    """Gives a client of a new project with one limit."""

    def with_limit(**limit):
        [(column, value)] = limit.items()
        server.sql(f"UPDATE projects SET {column} = $1 WHERE name = $2", value, project_name)
        return server.client(api_key=project_key)

    return with_limit


def race(count, act):
    """The results and the refusals of `count` simultaneous tries."""
    with ThreadPoolExecutor(count) as pool:
        tries = [pool.submit(act) for _ in range(count)]
    results = [each.result() for each in tries if not each.exception()]
    return results, [each.exception() for each in tries if each.exception()]


def test_limits_are_set_shown_and_given_up_from_the_command_line(server, project_name, project_key):
    client = server.client(api_key=project_key)
    upload(client, b"x" * 600)
    limits = ["--storage", "1 kB", "--open-runs", "3", "--requests-per-minute", "500"]

    shown = server.command("projects", "set", project_name, *limits).stdout
    assert " ".join(shown.splitlines()[1].split()) == f"{project_name} 600B of 1000B 0 of 3 500"
    with pytest.raises(openai.BadRequestError, match="storage limit of 1000 bytes"):
        upload(client, b"x" * 600)

    server.command("projects", "set", project_name, "--storage", "default")
    upload(client, b"x" * 600)
    listing = json.loads(server.command("projects", "list", "--json").stdout)
    [ours] = (project for project in listing if project["name"] == project_name)
    assert (ours["stored_bytes"], ours["max_stored_bytes"]) == (1200, 100 * 2**30)
    assert ours["max_open_runs"] == 3


def test_a_limit_that_makes_no_sense_is_refused(server):
    result = server.command("projects", "set", "default", "--open-runs", "0")

    assert (result.returncode, result.stderr[:31]) == (1, "Give --open-runs a whole number")


def test_simultaneous_uploads_cannot_pass_the_storage_limit(limited, client):
    tenant = limited(max_stored_bytes=3000)

    stored, refused = race(8, lambda: upload(tenant, b"x" * 1000))

    assert {error.code for error in refused} == {"storage_limit_exceeded"}
    assert len(stored) == len(tenant.files.list().data) == 3
    upload(client, b"x" * 4000)
    tenant.files.delete(stored[0].id)
    upload(tenant, b"x" * 1000)


def test_simultaneous_runs_cannot_pass_the_limit_of_open_runs(limited, client, model):
    model.respond = lambda request: [Call("get_weather", {"city": "Oslo"})]
    tenant = limited(max_open_runs=2)
    assistant = new_assistant(tenant, tools=[WEATHER])

    runs, refused = race(6, lambda: start_run(tenant, assistant))

    assert len(runs) == 2
    assert {(error.status_code, error.code) for error in refused} == {(429, "too_many_open_runs")}
    wait_for_status(client, start_run(client, tools=[WEATHER]), "requires_action")
    for run in runs:
        wait_for_status(tenant, run, "requires_action")
    tenant.beta.threads.runs.cancel(runs[0].id, thread_id=runs[0].thread_id)
    wait_for_status(tenant, start_run(tenant, assistant), "requires_action")


def test_requests_over_the_rate_are_told_how_long_to_wait(limited, server, client, project_name):
    tenant = limited(max_requests_per_minute=2)

    admitted, refused = race(6, lambda: new_thread(tenant))

    assert len(admitted) == 2
    assert {(error.status_code, error.code) for error in refused} == {(429, "rate_limit_exceeded")}
    waits = [int(error.response.headers["retry-after"]) for error in refused]
    assert 1 <= min(waits) <= max(waits) <= 30
    new_thread(client)

    server.sql(  # As if the client had waited.
        """UPDATE request_allowances SET full_at = full_at - make_interval(secs => $1)
           FROM projects WHERE id = project_id AND name = $2""",
        min(waits),
        project_name,
    )
    new_thread(tenant)
    with pytest.raises(openai.RateLimitError):
        new_thread(tenant)


def test_an_idle_connection_is_closed_after_the_keep_alive_setting(start_server):
    server = start_server(keep_alive_seconds=1)
    # Shorter than the default, so it is the setting that ends the reading.
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: here\r\n\r\n")
        assert connection.makefile("rb").read().startswith(b"HTTP/1.1 200")
