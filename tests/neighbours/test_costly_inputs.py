"""What a caller can make costly is refused, or fails alone."""

import pytest

from tests.support import costly
from tests.support.model import Call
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
