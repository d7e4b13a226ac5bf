import openai
import pytest

from tests.support.runs import WEATHER, answer_of, finish_run, new_assistant, refreshed, steps_of


def test_defaults_are_the_hosted_ones(client):
    assistant = new_assistant(client).to_dict()
    assert assistant.pop("id").startswith("asst_")
    assert isinstance(assistant.pop("created_at"), int)
    assert assistant == {
        "object": "assistant",
        "model": "gpt-4o",
        "name": None,
        "description": None,
        "instructions": None,
        "tools": [],
        "tool_resources": {},
        "temperature": 1.0,
        "top_p": 1.0,
        "reasoning_effort": None,
        "response_format": "auto",
        "metadata": {},
    }


def test_tools_come_back_filled_in_and_bring_their_resources(client):
    tools = [{"type": "code_interpreter"}, {"type": "file_search"}, WEATHER]
    assistant = new_assistant(client, tools=tools).to_dict()
    ranking = {"ranker": "default_2024_08_21", "score_threshold": 0.0, "hybrid_search": None}
    assert assistant["tools"] == [
        {"type": "code_interpreter"},
        {"type": "file_search", "file_search": {"ranking_options": ranking}},
        {"type": "function", "function": {**WEATHER["function"], "strict": False}},
    ]
    assert assistant["tool_resources"] == {
        "code_interpreter": {"file_ids": []},
        "file_search": {"vector_store_ids": []},
    }


def test_a_schema_keeps_its_order_of_keys(client):
    properties = {name: {"type": "string"} for name in ("reasoning", "z", "answer")}
    function = {"name": "f", "parameters": {"type": "object", "properties": properties}}
    made = new_assistant(client, tools=[{"type": "function", "function": function}])
    [tool] = client.beta.assistants.retrieve(made.id).tools
    assert list(tool.function.parameters["properties"]) == ["reasoning", "z", "answer"]


def test_an_update_keeps_what_it_omits_and_clears_what_it_nulls(client):
    made = new_assistant(client, name="A", instructions="Be kind.", temperature=0, tools=[WEATHER])
    changed = client.beta.assistants.update(made.id, name=None, model="other", tools=None)
    assert changed.to_dict() == made.to_dict() | {"name": None, "model": "other"}
    assert client.beta.assistants.retrieve(made.id) == changed


def test_metadata_merges_key_by_key_within_its_limit(client):
    made = new_assistant(client, metadata={"kept": "1", "changed": "1", "removed": "1"})
    changes = {"changed": "2", "removed": None, "added": "2"}
    changed = client.beta.assistants.update(made.id, metadata=changes)
    assert changed.metadata == {"kept": "1", "changed": "2", "added": "2"}
    with pytest.raises(openai.BadRequestError, match="17 properties"):
        client.beta.assistants.update(made.id, metadata={str(n): "" for n in range(14)})


def test_a_deleted_assistant_leaves_its_runs_and_messages_readable(client, model):
    model.reply("Still here.")
    assistant = new_assistant(client)
    run = finish_run(client, assistant)

    deleted = client.beta.assistants.delete(assistant.id)
    assert deleted.to_dict() == {"id": assistant.id, "object": "assistant.deleted", "deleted": True}
    with pytest.raises(openai.NotFoundError, match=f"No assistant found with id '{assistant.id}'"):
        client.beta.assistants.retrieve(assistant.id)
    assert refreshed(client, run) == run
    assert answer_of(client, run) == "Still here."
    assert steps_of(client, run)[0].assistant_id == assistant.id


def test_a_tool_named_without_its_list_keeps_what_it_holds(client):
    """agency-swarm sends `file_search: {}` each time that it starts again."""
    file = client.files.create(file=("table.csv", b"a,b"), purpose="assistants")
    held = {
        "code_interpreter": {"file_ids": [file.id]},
        "file_search": {"vector_store_ids": [client.vector_stores.create().id]},
    }
    assistant = new_assistant(client, tool_resources=held)

    def after(**resources):
        modified = client.beta.assistants.update(assistant.id, tool_resources=resources)
        return modified.tool_resources.to_dict()

    assert after(code_interpreter={}, file_search={}) == held
    assert after(code_interpreter={"file_ids": None}, file_search={"vector_stores": []}) == held
    assert after(code_interpreter={"file_ids": []}, file_search={"vector_store_ids": []}) == {}
