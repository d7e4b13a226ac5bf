"""Runs `threadwell` commands in forks of one process, since imports take most of their time."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_MODULES = ["backup", "doctor", "keys", "projects"]


def threadwell(server, *arguments):
    """As `server.command`."""
    forks = multiprocessing.get_context("forkserver")
    forks.set_forkserver_preload([f"threadwell.cli.{name}" for name in _MODULES])
    argv = ["threadwell", *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, "stdout"), Path(folder, "stderr")]
        process = forks.Process(target=_main, args=(argv, server.env, server.folder, outputs))
        process.daemon = True
        process.start()
        process.join()
        return subprocess.CompletedProcess(argv, process.exitcode, *map(Path.read_text, outputs))


def _main(argv, env, folder, outputs):
    from threadwell.cli import main

    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    os.environ.clear()
    os.environ.update(env)
    os.chdir(folder)
    sys.argv = argv
    main()
