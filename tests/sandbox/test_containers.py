"""The code tool under the Responses API."""

import openai
import pytest

from tests.support.model import Call
from tests.support.responses import respond, story, user
from tests.support.runs import finish_run, new_assistant
from tests.support.stores import upload

AUTO = {"type": "code_interpreter", "container": {"type": "auto"}}
OUTPUTS = ["code_interpreter_call.outputs"]

pytestmark = pytest.mark.usefixtures("available")


@pytest.fixture(scope="module")
def kind():
    return "docker"


@pytest.fixture
def client(code_client):
    return code_client


def run_code(client, model, code, answer="Done.", **fields):
    model.reply(Call("code_interpreter", {"code": code}))
    model.reply(answer)
    return respond(client, **{"tools": [AUTO], "include": OUTPUTS} | fields)


def logs_of(response):
    return response.output[0].outputs[0].logs.strip()


@pytest.mark.parametrize("store", [True, False])
def test_a_container_keeps_variables_and_files_between_responses(client, model, store):
    code = "x = 41; open('a.txt', 'w').write('Mine'); import pylab; pylab.plot([1]); pylab.show()"
    events = list(
        run_code(
            client, model, code, "See [it](sandbox:/mnt/data/a.txt).", stream=True, store=store
        )
    )
    assert story(events)[2:9] == [
        "output_item.added",
        "code_interpreter_call.in_progress",
        "code_interpreter_call_code.delta",
        "code_interpreter_call_code.done",
        "code_interpreter_call.interpreting",
        "code_interpreter_call.completed",
        "output_item.done",
    ]
    first = events[-1].response
    call, [text] = first.output[0], first.output[1].content
    plot, link = text.annotations
    assert text.text[link.start_index : link.end_index] == "sandbox:/mnt/data/a.txt"
    assert call.outputs[-1].url.startswith("data:image/png;base64,")
    download = client.containers.files.content.retrieve
    assert download(link.file_id, container_id=link.container_id).text == "Mine"
    assert download(plot.file_id, container_id=call.container_id).content[1:4] == b"PNG"

    past = {"previous_response_id": first.id} if store else {"input": [*first.output, user("?")]}
    assert logs_of(run_code(client, model, "print(x + 1)", store=store, **past)) == "42"


def test_a_container_is_made_filled_and_deleted_with_its_files(client, model):
    given = client.files.create(file=("a.txt", b"A"), purpose="assistants")
    container, files = (
        client.containers.create(name="Mine", file_ids=[given.id]),
        client.containers.files,
    )
    uploaded = files.create(container.id, file=("b.txt", b"B"))
    code = f"open('c.txt', 'w').write(open('a.txt').read() + open({uploaded.path!r}).read())"
    run_code(client, model, code, tools=[{**AUTO, "container": container.id}])
    listed = list(files.list(container.id, limit=2, order="asc"))
    assert [(file.path[10:], file.source) for file in listed] == [
        ("a.txt", "user"),
        ("b.txt", "user"),
        ("c.txt", "assistant"),
    ]
    assert files.content.retrieve(listed[2].id, container_id=container.id).text == "AB"

    files.delete(listed[0].id, container_id=container.id)
    assert len(list(files.list(container.id))) == 2
    assert files.create(container.id, file_id=given.id).to_dict() == listed[0].to_dict()
    assert container.id in [each.id for each in client.containers.list(name="Mine")]
    client.containers.delete(container.id)
    assert {"a.txt", "b.txt", "c.txt"} & {
        file.filename for file in client.files.list(limit=3).data
    } == {"a.txt"}
    with pytest.raises(openai.NotFoundError):
        respond(client, tools=[{**AUTO, "container": container.id}])


def test_a_conversations_container_is_its_threads_sandbox(client, model):
    conversation = client.conversations.create(items=[user("?")])
    model.reply(Call("code_interpreter", {"code": "x = 41; open('a.txt', 'w').write('A')"}))
    finish_run(client, new_assistant(client, tools=[{"type": "code_interpreter"}]), conversation)
    response = run_code(client, model, "print(x + 1)", conversation=conversation.id)
    assert logs_of(response) == "42"
    [file] = client.containers.files.list(response.output[0].container_id)
    assert file.path == "/mnt/data/a.txt"


def test_code_finds_the_files_of_the_prompt_the_tool_and_the_input_and_keeps_the_callers(
    client, model
):
    a, b, c = (upload(client, f"{name}.txt", name).id for name in "abc")
    assistant = new_assistant(
        client,
        tools=[{"type": "code_interpreter"}],
        tool_resources={"code_interpreter": {"file_ids": [a]}},
    )
    given = {
        "prompt": {"id": assistant.id},
        "tools": [{**AUTO, "container": {"type": "auto", "file_ids": [b]}}],
        "input": [user([{"type": "input_file", "file_id": c}])],
    }
    read = "import glob; print(*sorted(open(name).read() for name in glob.glob('*.txt')))"
    assert logs_of(run_code(client, model, read, store=False, **given)) == "a b c"

    talk = {"conversation": client.conversations.create().id}
    assert logs_of(run_code(client, model, read, **talk, **given)) == "a b c"
    second = run_code(client, model, f"open('d.txt', 'w').write('d'); {read}", **talk)
    assert logs_of(second) == "b c d"

    branch = run_code(client, model, read, previous_response_id=second.id)
    assert logs_of(branch) == "b c d"
    assert branch.output[0].container_id != second.output[0].container_id
