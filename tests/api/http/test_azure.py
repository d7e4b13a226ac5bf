import openai
import pytest

from tests.support.model import DEFAULT_ANSWER
from tests.support.runs import answer_of, finish_run


def azure(server, api_version="2024-05-01-preview", **options):
    options = {"api_key": server.key} | options
    return openai.AzureOpenAI(
        azure_endpoint=server.root_url, api_version=api_version, max_retries=0, **options
    )


def test_the_azure_client_runs_an_assistant_and_uploads_a_file(server, model):
    with azure(server) as client:
        assert answer_of(client, finish_run(client)) == DEFAULT_ANSWER
        file = client.files.create(file=("a.txt", b"abc"), purpose="assistants")
        assert client.files.content(file.id).read() == b"abc"


def test_a_wrong_api_key_header_is_refused(server):
    with azure(server, api_key="wrong") as client, pytest.raises(openai.AuthenticationError):
        client.beta.assistants.list()


@pytest.mark.parametrize("prefix", ["/openai", "/openai/v1", "/openai/deployments/my-gpt"])
def test_each_azure_prefix_reaches_the_same_objects(server, v2, prefix):
    assistant = v2.assistant()
    assert v2.get(f"{server.root_url}{prefix}/assistants/{assistant['id']}") == assistant


@pytest.mark.parametrize(
    ("api_version", "field"),
    [
        ("2024-02-15-preview", "file_ids"),
        ("2024-04-01-preview", "file_ids"),
        ("2024-05-01-preview", "tool_resources"),
        ("2025-04-01-preview", "tool_resources"),
        ("preview", "tool_resources"),
    ],
)
def test_the_early_previews_have_the_v1_shapes(server, v2, api_version, field):
    path = f"{server.root_url}/openai/assistants/{v2.assistant()['id']}"
    read = v2.get(path, **{"api-version": api_version})
    assert read.keys() & {"file_ids", "tool_resources"} == {field}


@pytest.mark.parametrize(("body", "asked"), [({}, "my-gpt"), ({"model": "other"}, "other")])
def test_a_deployments_name_stands_in_for_a_missing_model(server, v2, model, body, asked):
    path = f"{server.root_url}/openai/deployments/my-gpt/chat/completions"
    messages = [{"role": "user", "content": "Hi"}]
    v2.send("POST", path, json={"messages": messages, "stream": True, **body})
    assert model.requests[-1]["model"] == asked
