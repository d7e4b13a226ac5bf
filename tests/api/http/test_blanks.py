"""PHP's `[]` for an empty object, and Go's `""` for a string that is not set."""

import pytest

from tests.support.runs import new_assistant, new_thread
from threadwell.api.application import ROUTERS
from threadwell.records.blanks import as_meant
from threadwell.records.validated import Input


def test_the_blanks_of_every_request_can_be_worked_out():
    models = [Input]
    for model in models:
        models += model.__subclasses__()
        assert as_meant(model, {"unknown": ""}) == {"unknown": ""}
    assert len(models) > len(ROUTERS)


@pytest.mark.parametrize("version", ["v1", "v2"])
@pytest.mark.parametrize(
    "body",
    [
        [],
        {"metadata": [], "messages": []},
        {"tool_resources": []},
        {"tool_resources": {"code_interpreter": [], "file_search": {"vector_stores": [[]]}}},
        {"messages": [{"role": "user", "content": "Hi", "metadata": [], "attachments": []}]},
    ],
)
def test_an_empty_array_is_an_empty_object(http, body, version):
    reply = http.post("/threads", json=body, headers={"openai-beta": f"assistants={version}"})
    assert reply.json()["metadata"] == {}


def test_so_it_is_in_runs_tools_and_stores(client, http):
    tools = [{"type": "file_search", "file_search": {"ranking_options": []}}]
    body = {"assistant_id": new_assistant(client, instructions="Hi").id, "thread": []}
    assert http.post("/threads/runs", json=body | {"tools": tools}).is_success
    store = http.post("/vector_stores", json=[]).json()
    search = {"query": "a", "ranking_options": []}
    assert http.post(f"/vector_stores/{store['id']}/search", json=search).is_success


def test_a_schema_changes_only_where_a_schema_must_stand(http):
    def schema(empty):
        inner = {"type": "object", "properties": empty, "required": [], "default": []}
        fields = {"any": empty, "items": {"anyOf": [inner], "const": {"properties": []}}}
        return {"type": "object", "properties": fields, "additionalProperties": empty}

    def stored(given):
        function = {"name": "f", "strict": True, "parameters": given}
        body = {
            "model": "m",
            "tools": [{"type": "function", "function": function}],
            "response_format": {
                "type": "json_schema",
                "json_schema": {"name": "n", "schema": given},
            },
        }
        made = http.post("/assistants", json=body).json()
        return [
            made["tools"][0]["function"]["parameters"],
            made["response_format"]["json_schema"]["schema"],
        ]

    assert stored(schema([])) == [schema({})] * 2
    assert stored([]) == [{}] * 2


def test_an_empty_string_is_not_set_where_it_could_mean_nothing_else(client, http):
    assistant = new_assistant(client, name="Ada", reasoning_effort="low")
    blanks = {"model": "", "reasoning_effort": "", "response_format": ""}
    changed = http.post(f"/assistants/{assistant.id}", json=blanks | {"name": ""}).json()
    assert (changed["model"], changed["reasoning_effort"], changed["name"]) == ("gpt-4o", "low", "")
    body = blanks | {"assistant_id": assistant.id, "tool_choice": ""}
    run = http.post(f"/threads/{new_thread(client).id}/runs", json=body).json()
    assert (run["model"], run["tool_choice"]) == ("gpt-4o", "auto")
    assert http.post("/assistants", json={"model": "m", "id": ""}).json()["id"].startswith("asst_")


@pytest.mark.parametrize(
    ("path", "body", "param", "cause"),
    [
        ("/assistants", {"model": ""}, "model", "empty string"),
        ("/assistants", {"model": "m", "name": []}, "name", "got an array"),
        ("/assistants", {"model": "m", "temperature": ""}, "temperature", "got a string"),
        ("/threads", {"metadata": ["a"]}, "metadata", "got an array"),
        ("/vector_stores", {"expires_after": []}, "expires_after.anchor", "Missing"),
    ],
)
def test_other_blanks_are_still_refused(http, path, body, param, cause):
    error = http.post(path, json=body).json()["error"]
    assert error["param"] == param
    assert cause in error["message"]
