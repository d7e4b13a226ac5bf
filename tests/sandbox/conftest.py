"""Each `test_<kind>.py` names its sandbox in a `kind` fixture, and imports the one suite."""

import asyncio
import signal
from contextlib import contextmanager

import pytest

from tests.sandbox.notebook import Notebook
from tests.support.server import Server
from threadwell.sandbox.base import SandboxUnavailable
from threadwell.sandbox.launcher import Launcher
from threadwell.settings import Settings

pytest.register_assert_rewrite("tests.sandbox.suite")


@pytest.fixture(scope="module")
def available(kind):
    """Builds the image or the environment, if this machine has none yet."""

    async def prepare(launcher):
        try:
            _, built = await launcher.probe()
        except SandboxUnavailable as reason:
            pytest.skip(str(reason))
        if not built:
            await (await launcher.start(preload=False)).close()
        launcher.close()

    asyncio.run(prepare(Launcher(Settings(_env_file=None, sandbox=kind))))


@pytest.fixture(scope="module")
def first_server(kind, available, server, model_server, tmp_path_factory):
    with Server(
        tmp_path_factory.mktemp(kind),
        database_url=server.new_database(),
        model_base_url=model_server.url,
        model_context_window=1_000_000,
        max_tool_rounds=3,
        sandbox=kind,
        sandbox_spares=0,
        sandbox_memory_bytes=400 * 2**20,
        sandbox_disk_bytes=32 * 2**20,
        sandbox_processes=16,
        max_upload_bytes=16 * 2**20,
        env={"SERVER_SECRET": "not for the sandbox"},
    ) as started:
        yield started


@pytest.fixture(scope="module")
def shared_notebook(first_server, model_server):
    with first_server.client() as client:
        yield Notebook(client, model_server)


@pytest.fixture
def code_server(first_server):
    """Started again if an earlier test killed it."""
    return first_server if first_server.process.poll() is None else first_server.start()


@pytest.fixture
def notebook(shared_notebook, code_server, model):
    """One thread for the tests that need no new one, since each session takes time to start."""
    return shared_notebook


@pytest.fixture
def code_client(notebook):
    return notebook.client


@pytest.fixture
def new_notebook(code_client, model):
    return lambda **objects: Notebook(code_client, model, **objects)


@pytest.fixture(scope="module")
def second_server(first_server):
    """Another process of the same installation. It is paused, so that it takes no run."""
    settings = first_server.settings | {"sandbox_call_seconds": 1}
    with Server(first_server.folder, **settings) as started:
        started.process.send_signal(signal.SIGSTOP)
        yield started


@pytest.fixture
def elsewhere(code_server, second_server):
    """Inside `with elsewhere() as client`, runs land on the second server."""

    @contextmanager
    def swapped():
        code_server.process.send_signal(signal.SIGSTOP)
        second_server.process.send_signal(signal.SIGCONT)
        try:
            with second_server.client() as client:
                yield client
        finally:
            second_server.process.send_signal(signal.SIGSTOP)
            code_server.process.send_signal(signal.SIGCONT)

    return swapped
