"""Runs docker-compose.yml for real, with stand-ins for the images that cannot be pulled.

Usage: python -m conformance.compose SHARED_FOLDER

It moves an embedded installation into Compose, starts three workers, streams a run that executes
code, and restarts everything. Its containers, network, volumes and images are removed afterwards.
"""

import io
import re
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path

import openai
import psutil

from conformance.compose.stack import Stack
from tests.support.operations import free_port, upload
from tests.support.runs import new_assistant, new_thread, start_run, streamed_text
from tests.support.server import Server

_RESTORE = "mkdir /tmp/backup && tar -xC /tmp/backup && threadwell restore /tmp/backup"
_SCRAPE = (
    "import urllib.request as r; print(r.urlopen('http://worker:9464/metrics').read().decode())"
)


def move_in(stack: Stack, folder: Path) -> tuple[str, str]:
    """Returns the ids of an assistant and a store that were made on the embedded database."""
    with Server(folder) as embedded:
        client = embedded.client()
        file = upload(client, b"20\n22\n", "numbers.txt")
        store = client.vector_stores.create()
        tides = upload(client, b"The moon causes the tides.")
        client.vector_stores.files.create_and_poll(tides.id, vector_store_id=store.id)
        assistant = new_assistant(
            client,
            tools=[{"type": "code_interpreter"}],
            tool_resources={"code_interpreter": {"file_ids": [file.id]}},
        )
        embedded.command("backup", folder / "backup").check_returncode()
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        tar.add(folder / "backup", ".")
    arguments = "run", "--rm", "-T", "--entrypoint", "sh", "api", "-c", _RESTORE
    print(stack.compose(*arguments, stdin=archive.getvalue()), end="")
    print(stack.compose("exec", "-T", "postgres", "postgres", "--version"), end="")
    return assistant.id, store.id


def check_containers(stack: Stack) -> None:
    [api], [postgres], workers = map(stack.containers, ("api", "postgres", "worker"))
    assert len(workers) == 3
    for container in (api, postgres, *workers):
        assert container["State"]["Health"]["Status"] == "healthy"
        has_socket = any(mount["Source"] == stack.socket for mount in container["Mounts"])
        assert has_socket == (container in workers)
        published = container["HostConfig"]["PortBindings"] or {}
        addresses = [binding["HostIp"] for each in published.values() for binding in each]
        assert addresses == (["127.0.0.1"] if container is api else [])
    for container in (api, *workers):
        [server] = psutil.Process(container["State"]["Pid"]).children()
        assert server.uids().effective == 10001
    assert postgres["HostConfig"]["NetworkMode"] == "none"
    print("All are healthy, no server is root, and only the workers have the Docker socket.")


def check_work(client: openai.OpenAI, assistant_id: str, store_id: str) -> None:
    code = "print(sum(map(int, open('/mnt/data/numbers.txt'))))"
    assistant = client.beta.assistants.retrieve(assistant_id)
    events = list(start_run(client, assistant, new_thread(client, code), stream=True))
    assert events[-1].event == "thread.run.completed", events[-1]
    assert "It printed 42" in streamed_text(events), streamed_text(events)

    added = upload(client, b"Bread rises because of yeast.")
    client.vector_stores.files.create_and_poll(added.id, vector_store_id=store_id)
    for query, word in (("what moves the sea", "moon"), ("baking", "yeast")):
        assert word in client.vector_stores.search(store_id, query=query).data[0].content[0].text
    print("A streamed run executed code on a restored file, and old and new files are found.")


def check(stack: Stack, folder: Path, port: int) -> None:
    stack.compose("build")
    ids = move_in(stack, folder)
    stack.compose("up", "--wait", "--scale", "worker=3")
    check_containers(stack)
    key = re.search(r"OPENAI_API_KEY=(\S+)", stack.compose("logs", "api"))[1]
    client = openai.OpenAI(base_url=f"http://127.0.0.1:{port}/v1", api_key=key, timeout=180)
    check_work(client, *ids)
    print(stack.compose("run", "--rm", "-T", "--no-deps", "worker", "doctor"), end="")
    print(stack.compose("exec", "-T", "api", "threadwell", "backup", "/tmp/backup"), end="")

    stack.compose("stop", "worker")
    assert stack.compose("ps", "-a", "--format", "{{.ExitCode}}", "worker").split() == ["0"] * 3
    stack.compose("down")
    stack.compose("up", "--wait")
    check_work(client, *ids)
    metrics = stack.compose("exec", "-T", "api", "python", "-c", _SCRAPE)
    assert re.search(r"^threadwell_sandbox_calls_total\{.*} 1.0$", metrics, re.M), metrics
    assert re.search(r"^threadwell_sandboxes 1.0$", metrics, re.M), metrics
    print("The workers drained, and the data and the key outlived `down` and `up`.")


def main(shared: str) -> None:
    warnings.filterwarnings("ignore", ".*deprecated.*")
    with tempfile.TemporaryDirectory() as project, tempfile.TemporaryDirectory() as embedded:
        stack, port = (
            Stack(Path(shared).resolve() / "tools/local-docker", Path(project)),
            free_port(),
        )
        stack.prepare(
            API_PORT=port,
            THREADWELL_MODEL_BASE_URL="http://model:8000/v1",
            THREADWELL_MODEL="scripted",
            THREADWELL_MODEL_CONTEXT_WINDOW=32_000,
            THREADWELL_SANDBOX_SPARES=0,
        )
        try:
            check(stack, Path(embedded), port)
        except Exception:
            print(stack.compose("logs", "--tail", "30"), file=sys.stderr)
            raise
        finally:
            stack.compose("down", "--volumes", "--rmi", "local")


if __name__ == "__main__":
    main(*sys.argv[1:])
