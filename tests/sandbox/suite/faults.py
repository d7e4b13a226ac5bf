"""Each fault ends as a result that the model can read, and the next call works."""

import pytest

from tests.sandbox.notebook import Sleep, python, upload
from tests.support.runs import settled, steps_of
from tests.support.server import wait_for

GONE = "Variables and imports from earlier calls are gone"
FORKS = """
import os, time
for _ in range({count}):
    if os.fork() == 0:
        held = b"x" * {size}
        time.sleep(20)
        os._exit(0)
time.sleep(20)"""

# What the model reads, and whether its variables survive.
FAULTS = {
    "one large allocation": ("bytearray(2**30)", "MemoryError", True),
    "memory over several processes": (
        FORKS.format(count=3, size=150 * 2**20),
        "memory limit of 400 MB",
        False,
    ),
    "shared memory": (
        "import mmap, time; m = mmap.mmap(-1, 2**29); m[::4096] = bytes(2**17); time.sleep(20)",
        "memory limit of 400 MB",
        False,
    ),
    "too many processes": (FORKS.format(count=40, size=0), "limit of 16 processes", False),
    "os._exit": ("import os; print('last words'); os._exit(3)", "last words\n[The code", False),
    "a segmentation fault": ("import ctypes; ctypes.string_at(0)", "(signal 11)", False),
    "closed descriptors": ("import os; os.closerange(0, 64)", "ended the Python process", False),
    "sys.exit": ("import sys; sys.exit(1)", "SystemExit: 1", True),
    "input": ("input('Name? ')", "EOFError: input() cannot be used", True),
    "a syntax error": ("1 +", "SyntaxError", True),
    "endless recursion": ("def f(): f()\nf()", "RecursionError", True),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_explained_and_the_next_call_works(notebook, name):
    code, explanation, survives = FAULTS[name]
    notebook.run(f"before = 1; open('/tmp/before', 'w').write({name!r})")
    cell = notebook.run(code)
    assert explanation in cell.told
    assert explanation in cell.logs
    assert (GONE in cell.told) != survives
    after = notebook.run("import os; os.system('cat /tmp/before'); 'before' in dir()")
    assert after.told == f"{name}{survives}"


def test_a_flood_of_binary_output_is_cut_to_the_limit(notebook):
    cell = notebook.run(
        "import random, sys; print('start'); noise = random.Random(0).randbytes(2**20)\n"
        "for _ in range(50): sys.stdout.buffer.write(noise)\nprint('\\nend')"
    )
    assert cell.logs.startswith("start\n") and cell.logs.endswith("\nend")
    assert "bytes of output left out" in cell.logs
    assert len(cell.logs) < 21_000 and "\0" not in cell.logs and "\x1b" not in cell.logs
    assert notebook.run("1 + 1").logs == "2"


@pytest.mark.parametrize("folder", ["/mnt/data", "/tmp", "/dev/shm"])
def test_each_writable_folder_fills_up(notebook, folder):
    cell = notebook.run(f"open('{folder}/junk', 'wb').write(bytes(40 * 2**20))")
    assert "No space left on device" in cell.told
    assert notebook.run(f"import os; os.remove('{folder}/junk'); 1 + 1").logs == "2"


def test_an_input_that_does_not_fit_arrives_once_there_is_room(notebook):
    notebook.run("open('junk', 'wb').write(bytes(40 * 2**20))")
    notebook.attach(upload(notebook.client, "late.txt", b"late" * 200_000))
    told = notebook.run("import os; os.remove('junk')").told
    assert "Missing (No space left on device)" in told and "late.txt" in told
    assert notebook.run("os.path.getsize('late.txt')").told == "800000"


def test_cancelling_the_run_stops_the_code_and_keeps_its_variables(notebook, model):
    sleep = Sleep()
    model.reply(python(f"reached = 1\n{sleep.code}\nreached = 2"))
    run = notebook.start()
    wait_for(sleep.process)
    notebook.client.beta.threads.runs.cancel(run.id, thread_id=run.thread_id)

    assert settled(notebook.client, run).status == "cancelled"
    assert [step.status for step in steps_of(notebook.client, run)] == ["cancelled"]
    wait_for(lambda: not sleep.process())
    assert notebook.run("reached").told == "1"


def test_a_model_that_calls_for_ever_is_stopped_at_the_limit(notebook, model):
    model.respond = lambda request: [python("1")]
    run = settled(notebook.client, notebook.start())
    assert run.status == "failed"
    assert "limit of 3 rounds" in run.last_error.message
