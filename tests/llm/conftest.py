from contextlib import AsyncExitStack

import pytest

from tests.llm.stub import Stub
from threadwell.llm.models import open_models
from threadwell.llm.routing import retries
from threadwell.settings.models import ModelSettings


@pytest.fixture(scope="module")
def anyio_backend():
    return "asyncio"


@pytest.fixture
async def stack():
    async with AsyncExitStack() as stack:
        yield stack


@pytest.fixture
def new_stub(stack):
    return lambda: stack.enter_async_context(Stub().serving())


@pytest.fixture
async def stub(new_stub):
    return await new_stub()


@pytest.fixture
def connect(stack, stub, monkeypatch):
    """Opens models on the stub, or on the backends given. Back-off is made short."""
    monkeypatch.setattr(retries, "_FIRST_WAIT_SECONDS", 0.001)

    async def connect(**settings):
        if "backends" not in settings:
            settings.setdefault("model_base_url", stub.url)
        return await stack.enter_async_context(open_models(ModelSettings(**settings)))

    return connect


@pytest.fixture
async def models(connect):
    return await connect()
