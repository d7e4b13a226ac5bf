import os
import secrets
from contextlib import ExitStack

import pytest
from hypothesis import settings
from moto.server import ThreadedMotoServer

from tests.support.bucket import Bucket
from tests.support.endpoints import ScriptedEndpoints
from tests.support.model import ScriptedModel
from tests.support.operations import new_project_key
from tests.support.server import Server

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

Server.forks = True

SLOWEST_FIRST = ["cli", "sandbox", "engine", "storage", "retrieval", "console", "local"]


def pytest_collection_modifyitems(items):
    """Files are handed to processes in this order, so none is left with a long one at the end."""
    rank = {folder: number for number, folder in enumerate(SLOWEST_FIRST)}
    items.sort(key=lambda item: rank.get(item.path.parent.name, len(rank)))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has everything that the tests need, so a skip there is a suite that went missing."""
    report = yield
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"Skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def model_server():
    model = ScriptedModel()
    yield model
    model.close()


@pytest.fixture
def model(model_server):
    model_server.reset()
    return model_server


@pytest.fixture(scope="session")
def server(tmp_path_factory, model_server):
    """Shared by the tests of one process, so they must not assume that it is empty."""
    folder = tmp_path_factory.mktemp("server")
    with Server(folder, model_base_url=model_server.url, model_context_window=128_000) as server:
        yield server


@pytest.fixture(scope="session")
def shared_client(server):
    with server.client() as client:
        yield client


@pytest.fixture
def client(shared_client, model):
    return shared_client


@pytest.fixture(scope="session")
def shared_http(server):
    with server.http() as http:
        yield http


@pytest.fixture
def http(shared_http, model):
    return shared_http


@pytest.fixture
def start_server(tmp_path, server, model):
    """Starts processes with settings of their own. Those of one test share a new database."""
    shared = {"database_url": server.new_database(), "model_base_url": model.url}
    with ExitStack() as started:
        yield lambda *arguments, **settings: started.enter_context(
            Server(tmp_path, *arguments, **shared | settings)
        )


@pytest.fixture
def project_name():
    return f"project-{secrets.token_hex(4)}"


@pytest.fixture
def project_key(server, model, project_name):
    """Of a new project on the shared server."""
    return new_project_key(server, project_name)


@pytest.fixture(scope="session")
def endpoints_server():
    endpoints = ScriptedEndpoints()
    yield endpoints
    endpoints.close()


@pytest.fixture
def endpoints(endpoints_server):
    endpoints_server.reset()
    return endpoints_server


@pytest.fixture(scope="session")
def s3_endpoint():
    moto = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    moto.start()
    yield "http://{}:{}".format(*moto.get_host_and_port())
    moto.stop()


@pytest.fixture(scope="module")
def bucket(s3_endpoint):
    return Bucket(s3_endpoint)
