"""Starts `threadwell` in a fork of a process that has imported it, which is most of a start."""

import multiprocessing
import os
import signal
import subprocess
import sys
from contextlib import suppress

_COMMANDS = ["backup", "doctor", "keys", "projects", "reindex", "serve"]
_IMPORTED = [
    *(f"threadwell.cli.{name}" for name in _COMMANDS),
    "threadwell.storage.migrate",
    __name__,
]


class Forked:
    """As much of `subprocess.Popen` as tests use."""

    def __init__(self, arguments, *, cwd, env, stdout, stderr):
        forks = multiprocessing.get_context("forkserver")
        forks.set_forkserver_preload(_IMPORTED)
        self.args = ["threadwell", *arguments]
        self._process = forks.Process(
            target=_main, args=(self.args, cwd, env, [stdout, stderr]), daemon=True
        )
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _main(argv, folder, env, outputs):
    from threadwell.cli import main

    os.setsid()
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    os.environ.clear()
    os.environ.update(env)
    os.chdir(folder)
    sys.argv = argv
    multiprocessing.current_process().daemon = False  # It may start processes of its own.
    main()
