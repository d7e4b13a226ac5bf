import json
import os
import subprocess
import sys

from playwright.sync_api import expect

from tests.api.console.browser import button, choose_files, expect_status, field, say
from tests.support.runs import WEATHER, new_assistant

AWKWARD = 'It\'s "<b>bold</b>" \\n $HOME `id`\n第二行 😀'


def saved_assistant(page, client, action):
    button(page, action).click()
    expect(button(page, "Save")).to_be_disabled()
    return client.beta.assistants.retrieve(page.url.rpartition("/")[2])


def test_an_assistant_is_built_with_tools_files_and_a_format(page, visit, client):
    visit()
    field(page, "Name").fill("<i>Analyst</i>")
    field(page, "Instructions").fill(AWKWARD)
    choose_files(page, "Add data", {"<u>.csv": b"a,b\n1,2\n"})
    choose_files(page, "Add documents", {"notes.txt": b"Some notes."})
    expect(page.get_by_text("1 of 1 file indexed")).to_be_visible()
    expect(button(page, "Remove file")).to_be_visible()
    button(page, "Add function").click()
    button(page, "Done").click()
    expect(button(page, "get_weather")).to_be_visible()
    field(page, "Response format").select_option("json_schema")
    button(page, "Done").click()
    expect(button(page, "Edit schema")).to_be_visible()
    page.get_by_text("More settings").click()
    field(page, "Temperature").fill("0.5")

    made = saved_assistant(page, client, "Create")
    assert made.temperature == 0.5
    assert (made.name, made.instructions, made.model) == ("<i>Analyst</i>", AWKWARD, "gpt-4o")
    assert [tool.type for tool in made.tools] == ["file_search", "code_interpreter", "function"]
    assert made.response_format.json_schema.name == "answer"
    [file_id] = made.tool_resources.code_interpreter.file_ids
    [store_id] = made.tool_resources.file_search.vector_store_ids
    assert client.files.retrieve(file_id).filename == "<u>.csv"
    assert client.vector_stores.retrieve(store_id).file_counts.completed == 1

    button(page, "Delete assistant").click()
    button(page, "Delete").click()
    expect(page).not_to_have_url(f"/#/playground/{made.id}")
    assert made.id not in [each.id for each in client.beta.assistants.list()]


def test_a_faulty_function_is_refused_with_its_reason(page, visit, client):
    visit(f"playground/{new_assistant(client, tools=[WEATHER]).id}")
    button(page, "Add function").click()
    faults = {
        '{"name": "a",}': "not valid JSON",
        '{"name": "two words"}': '"name" must be',
        '{"name": "get_weather"}': "already a function",
        '{"name": "a", "params": {}}': '"params" is unknown',
        '{"name": "a", "parameters": {"properties": {"b": {"type": "str"}}}}': "properties.b.type",
        '{"name": "a", "parameters": {"properties": {}, "required": ["b"]}}': '"b" is required',
    }
    for definition, reason in faults.items():
        field(page, "Definition").fill(definition)
        button(page, "Done").click()
        expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text(reason)


def test_edits_are_tried_before_they_are_saved_and_change_nothing_else(page, visit, client, model):
    tools = [{"type": "file_search", "file_search": {"max_num_results": 3}}]
    before = new_assistant(client, instructions="Old.", tools=tools, metadata={"team": "a"})
    visit(f"playground/{before.id}")
    field(page, "Instructions").fill("New.")
    say(page, "Hello?")
    expect_status(page, "completed")
    assert model.last_messages[0]["content"].startswith("New.")
    assert "temperature" not in model.requests[-1]
    assert client.beta.assistants.retrieve(before.id) == before

    button(page, "New thread").click()
    expect(page.get_by_text("Try your assistant")).to_be_visible()
    field(page, "File search").uncheck()
    field(page, "File search").check()
    after = saved_assistant(page, client, "Save")
    assert after == before.model_copy(update={"instructions": "New."})


def test_the_copied_code_makes_the_same_assistant(page, visit, client, server):
    function = {**WEATHER, "function": {**WEATHER["function"], "strict": True}}
    original = new_assistant(client, instructions=AWKWARD, tools=[function], temperature=0.25)
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    visit(f"playground/{original.id}")

    def copied(name):
        page.evaluate("navigator.clipboard.writeText('')")
        button(page, name).click()
        return page.wait_for_function("() => navigator.clipboard.readText()").json_value()

    def output_of(*command):
        env = os.environ | {"OPENAI_API_KEY": server.key, "NO_PROXY": "127.0.0.1"}
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout

    assert copied(f"Copy {original.id}") == original.id
    button(page, "Code").click()
    by_python = output_of(sys.executable, "-c", copied("Copy")).strip()
    button(page, "curl").click()
    by_curl = json.loads(output_of("sh", "-c", copied("Copy")))["id"]
    for copy in map(client.beta.assistants.retrieve, [by_python, by_curl]):
        assert copy == original.model_copy(update={"id": copy.id, "created_at": copy.created_at})
