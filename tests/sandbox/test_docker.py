import asyncio
from contextlib import closing

import docker
import pytest

from tests.sandbox.suite import *  # noqa: F403
from tests.sandbox.suite.pool import pool, use
from threadwell.sandbox import docker as backend
from threadwell.sandbox.base import SandboxUnavailable
from threadwell.settings import Settings

pytestmark = pytest.mark.usefixtures("available")


@pytest.fixture(scope="module")
def kind():
    return "docker"


def test_a_container_that_was_never_started_is_removed_once_it_is_old(monkeypatch):
    # A label of its own keeps this test away from the containers of other servers.
    monkeypatch.setattr(backend, "LABEL", "threadwell.test-orphan")
    sandbox = backend.Docker(Settings(_env_file=None))
    with closing(sandbox), closing(docker.from_env()) as engine:
        orphan = engine.containers.create(sandbox.image, labels=[backend.LABEL])
        asyncio.run(sandbox.remove_orphans())
        assert engine.containers.get(orphan.id).status == "created"

        monkeypatch.setattr(backend, "_UNSTARTED_SECONDS", -60)
        asyncio.run(sandbox.remove_orphans())
        with pytest.raises(docker.errors.NotFound):
            engine.containers.get(orphan.id)


def test_a_missing_runtime_is_reported_and_nothing_weaker_is_used():
    async def scenario():
        async with pool("auto", sandbox_runtime="no-such-runtime") as sandboxes:
            await use(sandboxes, "a")

    with pytest.raises(SandboxUnavailable, match="no-such-runtime"):
        asyncio.run(scenario())
