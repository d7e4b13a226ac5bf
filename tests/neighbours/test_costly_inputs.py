"""What a caller can make costly is refused, or fails alone."""

import numpy as np
import pytest

from tests.support import costly
from tests.support.model import DEFAULT_ANSWER, Call
from tests.support.runs import new_assistant, new_thread, refreshed, settled, start_run
from tests.support.server import wait_for


def test_a_pattern_that_never_ends_fails_its_own_run_alone(server, client, http, model):
    assistant = new_assistant(client, tools=[costly.strict_function(costly.SLOW_PATTERN)])
    model.reply(Call("f", {costly.SLOW_KEY: 1}))
    run = start_run(client, assistant)
    wait_for(lambda: model.requests)
    assert http.get(f"{server.root_url}/healthz").is_success
    assert refreshed(client, run).status == "in_progress"
    error = settled(client, run).last_error
    assert error.code == "invalid_prompt"
    assert "more than 5 seconds" in error.message


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_huge_strict_schema_is_refused(client, http, version):
    assistant, thread = new_assistant(client), new_thread(client)
    tools = {"tools": [costly.strict_function(costly.wide_schema(40_000))]}
    for path, fields in {
        "/assistants": {"model": "m"},
        f"/assistants/{assistant.id}": {},
        f"/threads/{thread.id}/runs": {"assistant_id": assistant.id},
        "/threads/runs": {"assistant_id": assistant.id},
    }.items():
        headers = {"openai-beta": f"assistants={version}"}
        error = http.post(path, json=tools | fields, headers=headers).json()["error"]
        assert error["param"] == "tools[0].function.parameters"
        assert "the limit is 262,144" in error["message"]


def test_the_playground_names_a_schema_that_is_too_large(http):
    reply = http.post("/console/schema", json={"json_schema": costly.wide_schema(40_000)})
    assert "the limit is 262,144" in reply.json()["problem"]


def test_markdown_that_would_swell_is_shown_as_it_was_written(http):
    text = costly.REFERENCE_LINKS + "<b>"
    [html] = http.post("/console/markdown", json={"texts": [text]}).json()["html"]
    assert html == f"<pre>{costly.REFERENCE_LINKS}&lt;b&gt;</pre>"


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        ("/threads", {"messages": [{}] * 150_001}, "more than 150000 objects"),
        (
            "/assistants",
            {"model": "m", "tools": [{"type": "function", "function": costly.WORDY_FUNCTION}] * 3},
            "the limit is 2,097,152",
        ),
        (
            "/threads/t/runs/r/submit_tool_outputs",
            {"tool_outputs": [{"tool_call_id": "c", "output": "x" * 4_000_001}] * 2},
            "the limit is 8,000,000",
        ),
        ("/embeddings", {"model": "m", "input": "word " * 60_000}, "at most 256000 characters"),
    ],
    ids=["containers", "tools", "tool outputs", "text to embed"],
)
def test_what_is_over_a_limit_is_told_the_limit(http, path, body, cause):
    assert cause in http.post(path, json=body).json()["error"]["message"]


def test_texts_that_are_embedded_in_turns_keep_their_order(client):
    texts = ["apple " * 25_000, "pear", "engine " * 25_000, "apple"]
    vectors = [each.embedding for each in client.embeddings.create(model="m", input=texts).data]
    [pear] = client.embeddings.create(model="m", input="pear").data
    assert vectors[1] == pear.embedding
    assert np.dot(vectors[0], vectors[3]) > 0.99 > np.dot(vectors[2], vectors[3])


@pytest.mark.parametrize(
    "parts",
    [
        [{"type": "or", "filters": []}] * 2000,
        [{"type": "in", "key": "k", "value": [1] * 10_000}] * 6,
    ],
    ids=["parts", "values"],
)
def test_a_filter_has_a_limit_as_a_whole(client, http, parts):
    body = {"query": "a", "filters": {"type": "or", "filters": parts}}
    reply = http.post(f"/vector_stores/{client.vector_stores.create().id}/search", json=body)
    assert reply.json()["error"]["param"] == "filters"


@pytest.mark.parametrize("compressible", [False, True])
def test_a_page_of_photos_ends_early_and_paging_finds_them_all(client, compressible):
    message = costly.photo_message(6_000_000, compressible)
    thread = new_thread(client, messages=[message] * 3)
    messages = client.beta.threads.messages
    first = messages.list(thread.id, order="asc")
    second = first.get_next_page()
    assert [(len(page.data), page.has_more) for page in (first, second)] == [(2, True), (1, False)]
    assert messages.list(thread.id, order="asc", before=second.data[0].id).data == first.data
    client.beta.threads.delete(thread.id)


def test_a_chat_stream_that_nobody_reads_gives_up_the_backends_slot(start_server, model, tmp_path):
    backend = f'[backends.one]\nurl = "{model.url}"\nmax_concurrency = 1\n'
    (tmp_path / "threadwell.toml").write_text(f'{backend}[models.m]\nbackend = "one"\n')
    server = start_server("serve", "--no-jobs", model_timeout_seconds=3)
    request = {"model": "m", "messages": [{"role": "user", "content": "Hi"}], "stream": True}
    model.reply(*["x" * 50_000] * 400)
    with server.client(max_retries=5) as client, client.chat.completions.create(**request):
        chunks = list(client.chat.completions.create(**request))
    assert chunks[0].choices[0].delta.content == DEFAULT_ANSWER
    assert "request_crashed" not in server.output
