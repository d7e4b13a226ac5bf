import json
import socket
import sys

import pytest

from tests.support import mcp_server
from tests.support.listener import Listener
from tests.support.mcp_server import NEW, OLD, McpServer
from tests.support.server import Server


@pytest.fixture(scope="package")
def eras():
    with McpServer(NEW) as new, McpServer(OLD) as old, McpServer(NEW, json_replies=True) as plain:
        yield {NEW: new, OLD: old, "json": plain}


@pytest.fixture(autouse=True)
def _forget(request):
    if "eras" in request.fixturenames:
        for each in request.getfixturevalue("eras").values():
            each.released.set()
            each.reset()


@pytest.fixture
def box(eras):
    return eras[NEW]


@pytest.fixture(params=[NEW, OLD])
def either(eras, request):
    return eras[request.param]


@pytest.fixture(scope="package")
def listed():
    """A plain listener that callers may reach."""
    with Listener() as listener:
        yield listener


@pytest.fixture(scope="package")
def operators():
    """One that callers may not reach, but by the operator's name for it."""
    with McpServer(OLD) as server:
        yield server


@pytest.fixture(scope="package")
def examples_port():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        return spare.getsockname()[1]


@pytest.fixture(scope="package")
def host(tmp_path_factory, server, model_server, eras, listed, operators, examples_port):
    plain = [f"127.0.0.1:{port}" for port in (listed.port, examples_port)]
    configured = {
        "local": {"command": sys.executable, "args": [mcp_server.__file__], "projects": ["*"]},
        "inner": {
            "url": operators.url,
            "headers": {"Authorization": "Bearer the-operators-token"},
            "timeout_seconds": 0.5,
            "projects": ["default"],
        },
        "theirs": {"url": operators.url, "projects": ["another"]},
        "missing": {"command": "/no/such/command", "projects": ["default"]},
    }
    with Server(
        tmp_path_factory.mktemp("mcp"),
        database_url=server.new_database(),
        model_base_url=model_server.url,
        model_context_window=128_000,
        outbound_allow=",".join([*plain, *(s.address for s in eras.values())]),
        mcp=json.dumps(configured),
        mcp_connect_seconds=60,
        mcp_max_reply_bytes=200_000,
        log_level="debug",
    ) as host:
        yield host


@pytest.fixture(scope="package")
def hosts_client(host):
    with host.client() as client:
        yield client


@pytest.fixture
def client(hosts_client, model):
    return hosts_client
