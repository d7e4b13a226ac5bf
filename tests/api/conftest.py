import pytest

from tests.support.wire import Wire


@pytest.fixture
def v1(http):
    return Wire(http, {"OpenAI-Beta": "assistants=v1"})


@pytest.fixture
def v2(http):
    return Wire(http, {"OpenAI-Beta": "assistants=v2"})


@pytest.fixture
def upload(client):
    def upload(name="notes.txt", text="The shed key hangs behind the blue door."):
        return client.files.create(file=(name, text.encode()), purpose="assistants").id

    return upload
