import pytest

from tests.support.operations import organization


@pytest.fixture(scope="module")
def admin(server):
    return organization(server)


@pytest.fixture
def project(admin, model, project_name):
    return admin.projects.create(name=project_name)


@pytest.fixture
def account(admin, project):
    """With the project's first key."""
    return admin.projects.service_accounts.create(project.id, name="Backend")


@pytest.fixture
def member(server, account):
    """A client with that key."""
    return server.client(api_key=account.api_key.value)
