"""What is deleted or detached leaves the sandbox."""

import os
import secrets
from pathlib import Path

import psutil
import pytest

from tests.sandbox.notebook import CODE_INTERPRETER, Sleep, code_files, python, upload
from tests.sandbox.suite.faults import GONE
from tests.sandbox.suite.files import CONTENTS, listed
from tests.support.model import Call
from tests.support.runs import WEATHER, new_assistant, new_thread, settled, steps_of, submit
from tests.support.server import wait_for
from threadwell.children import is_alive


def kernel_of(notebook):
    """Seen from outside. It holds the variables, and its mounts hold the files."""
    name = secrets.token_hex(7)
    notebook.run(f"open('/proc/self/comm', 'w').write('{name}')")
    return next(each for each in psutil.process_iter(["name"]) if each.info["name"] == name)


def files_with(marker, kernel):
    folder = Path(f"/proc/{kernel.pid}/root/mnt/data")
    return sorted(path.name for path in folder.iterdir() if marker in path.read_bytes())


def test_deleting_a_thread_ends_its_sandbox_in_whichever_process(new_notebook, elsewhere):
    notebook = new_notebook()
    kernel = kernel_of(notebook)
    processes = [kernel, kernel.parent()]  # Its files are in memory, and go with the last of these.
    with elsewhere() as client:
        client.beta.threads.delete(notebook.thread.id)
    wait_for(lambda: not any(map(is_alive, processes)))


def test_a_deleted_input_is_in_no_file_or_variable_without_a_further_call(notebook):
    file_id = upload(notebook.client, "secret.txt", b"PLANTED")
    notebook.attach(file_id)
    notebook.run("secret = open('secret.txt').read(); open('/tmp/copy', 'w').write(secret)")
    kernel = kernel_of(notebook)
    processes = [kernel, kernel.parent()]
    notebook.client.files.delete(file_id)
    wait_for(lambda: not any(map(is_alive, processes)))

    told = notebook.run("!grep -rs PLANTED /mnt/data /tmp\nsecret").told
    assert GONE in told and "NameError" in told and "PLANTED" not in told


def test_what_code_printed_goes_with_its_input_and_later_output_stays(new_notebook, model):
    notebook = new_notebook()
    client, file_id = notebook.client, upload(notebook.client, "secret.txt", b"PLANTED")
    notebook.attach(file_id)
    model.reply(python("print(open('secret.txt').read())"), Call("get_weather"))
    model.reply(python("6 * 7"))
    run = settled(client, notebook.start(tools=[CODE_INTERPRETER, WEATHER]))

    client.files.delete(file_id)

    run = settled(client, submit(client, run, "cold"))
    steps = steps_of(client, run)
    assert "PLANTED" not in str(steps) + str(model.last_messages)
    assert "was deleted" in steps[0].step_details.tool_calls[0].code_interpreter.outputs[0].logs
    assert "42" in model.last_messages[-1]["content"]


def test_deleting_an_input_stops_the_code_that_has_it(notebook, model):
    file_id, sleep = upload(notebook.client, "held.txt", b"PLANTED"), Sleep()
    notebook.attach(file_id)
    model.reply(python(f"print(open('held.txt').read()); {sleep.code}"))
    run = notebook.start()
    wait_for(sleep.process)
    notebook.client.files.delete(file_id)
    told = notebook.finish(run).told
    assert "had been given was deleted" in told and "PLANTED" not in told
    wait_for(lambda: not sleep.process())


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can look into a sandbox from outside.")
def test_a_deleted_output_leaves_without_a_further_call_and_the_variables_stay(notebook):
    code = "kept = open('made.txt', 'w').write('PLAN' + 'TED')"
    [file_id] = notebook.run(code, "sandbox:/made.txt").links
    kernel = kernel_of(notebook)
    assert files_with(b"PLANTED", kernel) == ["made.txt"]
    notebook.client.files.delete(file_id)
    wait_for(lambda: not Path(f"/proc/{kernel.pid}/root/mnt/data/made.txt").exists())
    assert files_with(b"PLANTED", kernel) == []
    assert notebook.run("kept").told == "7"


def test_a_file_that_is_detached_during_a_run_is_gone_at_its_next_call(
    code_client, new_notebook, model
):
    assistants, threads, shared = (upload(code_client, name, name.encode()) for name in "abc")
    tools = [CODE_INTERPRETER, WEATHER]
    assistant = new_assistant(
        code_client, tools=tools, tool_resources=code_files(assistants, shared)
    )
    thread = new_thread(code_client, tool_resources=code_files(threads, shared))
    model.reply(python(CONTENTS), Call("get_weather"))
    run = settled(code_client, new_notebook(assistant=assistant, thread=thread).start())
    code_client.beta.threads.update(thread.id, tool_resources=code_files())

    def detach_from_the_assistant_and_look_again(request):
        code_client.beta.assistants.update(assistant.id, tool_resources=code_files(shared))
        model.reply("Done.")
        return [python(CONTENTS)]

    model.reply(python(CONTENTS))
    model.respond = detach_from_the_assistant_and_look_again
    assert settled(code_client, submit(code_client, run, "Rain")).status == "completed"

    first, _, second, third = (m["content"] for m in model.last_messages if m["role"] == "tool")
    left = {"c": "c", shared: "c"}
    assert threads in first
    assert (second, third) == (listed({"a": "a", assistants: "a", **left}), listed(left))
