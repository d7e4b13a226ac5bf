"""What the code can see and do."""

import ast
import socket

import psutil
import pytest

from tests.sandbox.notebook import Sleep
from tests.support.server import wait_for


def value(notebook, code):
    return ast.literal_eval(notebook.run(code).logs)


def test_there_is_no_network(notebook):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        cell = notebook.run(f"import socket; socket.create_connection({listener.getsockname()}, 5)")
        assert "ConnectionRefusedError" in cell.logs
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    assert value(notebook, "[name for _, name in socket.if_nameindex()]") == ["lo"]


def test_the_code_is_not_root_and_has_no_capabilities(notebook):
    status = value(notebook, "dict(line.partition(':')[::2] for line in open('/proc/self/status'))")
    assert "0" not in status["Uid"].split() + status["Gid"].split()
    assert {int(bits, 16) for name, bits in status.items() if name.startswith("Cap")} == {0}
    assert (int(status["NoNewPrivs"]), int(status["Seccomp"])) == (1, 2)
    assert "unshare failed" in notebook.run("!unshare --user true").logs


def test_only_the_limited_folders_are_writable(notebook):
    writable = value(
        notebook,
        "import os, sys\n"
        "places = [line.split()[1] for line in open('/proc/mounts')] + sys.path + [sys.prefix]\n"
        "{place for place in places if os.path.isdir(place) and os.access(place, os.W_OK)}",
    )
    # POSIX message queues are no files, and have a small limit of their own.
    assert writable - {"/dev/mqueue"} == {"/mnt/data", "/tmp", "/dev/shm"}


def test_nothing_of_the_server_or_of_another_thread_is_in_sight(
    notebook, new_notebook, code_server, server, pytestconfig
):
    notebook.run("private = 1; open('private.txt', 'w').close(); open('/tmp/private', 'w').close()")
    sockets = server.database_url.partition("host=")[2]
    paths = [code_server.data_dir, sockets, pytestconfig.rootpath, "private.txt", "/tmp/private"]
    seen, environment, variables, processes = value(
        new_notebook(),
        f"import os; [p for p in {list(map(str, paths))} if os.path.exists(p)], "
        "str(os.environ), dir(), [name for name in os.listdir('/proc') if name.isdigit()]",
    )
    assert seen == []
    assert "SERVER_SECRET" not in environment and "THREADWELL" not in environment
    assert "private" not in variables
    assert len(processes) == 2


def test_the_code_cannot_reach_its_supervisor(notebook):
    cell = notebook.run(
        "import os, signal\n"
        "for number in (signal.SIGINT, signal.SIGSTOP, signal.SIGKILL): os.kill(1, number)\n"
        "os.listdir('/proc/1/fd')"
    )
    assert "PermissionError" in cell.logs
    assert notebook.run("1 + 1").told == "2"


def test_forks_fail_just_above_the_limit_without_the_supervisors_help(notebook):
    limits = value(
        notebook,
        "import glob, resource\n"
        "files = glob.glob('/sys/fs/cgroup/pids.max') + glob.glob('/sys/fs/cgroup/pids/pids.max')\n"
        "[resource.getrlimit(resource.RLIMIT_NPROC)[1], *(int(open(f).read()) for f in files)]",
    )
    assert 24 in limits


def test_busy_processes_share_one_core(notebook):
    cores = value(
        notebook,
        """
import contextlib, os, time
with contextlib.suppress(OSError):
    os.sched_setaffinity(0, range(os.cpu_count()))
before, start = os.times(), time.monotonic()
for _ in range(3):
    if os.fork() == 0:
        while time.monotonic() < start + 0.6: pass
        os._exit(0)
for _ in range(3): os.wait()
(sum(os.times()[2:4]) - sum(before[2:4])) / (time.monotonic() - start)""",
    )
    assert cores < 1.35  # A quota may lend one period's worth of time.


def test_background_processes_are_paused_between_calls(notebook):
    sleep = Sleep()
    notebook.run(sleep.code.replace("subprocess.run", "child = subprocess.Popen"))
    process = wait_for(sleep.process)
    wait_for(lambda: process.status() == psutil.STATUS_STOPPED)
    assert notebook.run("child.terminate(); child.wait()").logs == "-15"
