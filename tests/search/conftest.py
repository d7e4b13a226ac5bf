import pytest

from tests.search.endpoints import ScriptedEndpoints


@pytest.fixture(scope="session")
def endpoints_server():
    endpoints = ScriptedEndpoints()
    yield endpoints
    endpoints.close()


@pytest.fixture
def endpoints(endpoints_server):
    endpoints_server.reset()
    return endpoints_server
