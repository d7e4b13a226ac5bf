import pytest

from tests.support.server import Server
from tests.support.services import ScriptedServices, settings_for


@pytest.fixture(scope="session")
def services_server():
    services = ScriptedServices()
    yield services
    services.close()


@pytest.fixture
def services(services_server):
    services_server.reset()
    return services_server


@pytest.fixture(scope="session")
def connected(tmp_path_factory, server, model_server, services_server):
    """A server that has a search service and an image service, and may fetch files from them."""
    with Server(
        tmp_path_factory.mktemp("connected"),
        database_url=server.new_database(),
        model_base_url=model_server.url,
        model_context_window=128_000,
        outbound_allow=services_server.address,
        **settings_for(services_server),
    ) as connected:
        yield connected


@pytest.fixture(scope="session")
def connected_client(connected):
    with connected.client() as client:
        yield client


@pytest.fixture
def client(connected_client, model, services):
    return connected_client


@pytest.fixture(params=[True, False], ids=["stored", "unstored"])
def store(request):
    return request.param
