"""A thread's sandbox when it is lost, or when its runs move between workers."""

from tests.sandbox.notebook import Sleep, code_files, python, upload
from tests.sandbox.suite.faults import GONE
from tests.sandbox.suite.files import CONTENTS, listed
from tests.support.runs import new_thread
from tests.support.server import wait_for


def test_files_follow_a_thread_to_another_worker_and_back(code_client, new_notebook, elsewhere):
    file_id = upload(code_client, "in.txt", b"input")
    here = new_notebook(thread=new_thread(code_client, tool_resources=code_files(file_id)))
    first = here.run("x = 'here'; open('a', 'w').write('1'); open('b', 'w').write('1')")
    assert GONE not in first.told

    with elsewhere() as client:
        there = here.through(client)
        cell = there.run(f"{CONTENTS}\nx")
        assert GONE in cell.told and "NameError" in cell.told
        assert listed({"in.txt": "input", file_id: "input", "a": "1", "b": "1"}) in cell.told
        cell = there.run("os.remove('a'); open('b', 'w').write('2'); os.rename('b', 'in.txt')")
        assert GONE not in cell.told

    cell = here.run(f"{CONTENTS}\nx")
    assert GONE in cell.told and "NameError" in cell.told
    assert listed({"in.txt": "2", file_id: "input"}) in cell.told


def test_an_endless_loop_ends_at_the_time_limit(notebook, elsewhere):
    with elsewhere() as client:
        notebook = notebook.through(client)
        told = notebook.run("x = 1\nwhile True: pass").told
        assert "time limit of 1 seconds. Variables are kept." in told
        assert notebook.run("x").told == "1"

        deaf = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)\nwhile True: pass"
        assert f"time limit of 1 seconds. {GONE}" in notebook.run(deaf).told
        assert notebook.run("1 + 1").told == "2"


def test_a_sandbox_that_dies_during_a_call_is_replaced(notebook, model):
    notebook.run("open('survivor.txt', 'w').write('still here')")
    sleep = Sleep()
    model.reply(python(sleep.code))
    run = notebook.start()
    kernel, driver = wait_for(sleep.process).parents()[:2]
    assert driver.cmdline()[-1] == kernel.cmdline()[-1] == "threadwell_driver"
    driver.kill()

    assert "The sandbox was lost" in notebook.finish(run).told
    told = notebook.run("print(open('survivor.txt').read())").told
    assert GONE in told and told.endswith("still here")


def test_a_worker_that_has_been_replaced_stores_no_file(notebook, model, code_server):
    sleep = Sleep()
    model.reply(python(f"{sleep.code}; open('late', 'w').close()"))
    model.reply("sandbox:/late")
    run = notebook.start()
    process = wait_for(sleep.process)
    code_server.sql("UPDATE sandboxes SET session_id = '' WHERE thread_id = $1", run.thread_id)
    process.kill()
    cell = notebook.finish(run)
    assert "moved to another sandbox" in cell.told
    assert cell.links == []


def test_code_that_a_crash_interrupted_is_reported_and_not_run_again(
    notebook, model, code_server, elsewhere
):
    sleep = Sleep()
    model.reply(python(sleep.code))
    run = notebook.start()
    wait_for(sleep.process)
    code_server.kill()
    code_server.sql("UPDATE pgqueuer SET heartbeat = now() - interval '1 hour'")  # Saves the wait.
    with elsewhere() as client:
        cell = notebook.through(client).finish(run)
        assert "interrupted" in cell.told
        assert not sleep.process()
