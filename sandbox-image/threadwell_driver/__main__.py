"""Answers the server's requests, one at a time, until the channel closes."""

import contextlib
import importlib
import os
import select
import signal
import sys
from typing import Any

from threadwell_driver import confine, files, fonts
from threadwell_driver.frames import PROTOCOL, Channel
from threadwell_driver.kernel import Kernel
from threadwell_driver.limits import Limits

_SLOW_IMPORTS = ("numpy", "pandas", "matplotlib.pyplot")


def main() -> None:
    if os.getpid() != 1:
        # It signals every process that it can see.
        sys.exit("The driver runs only as the first process of a sandbox.")
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # With no handler, the code cannot send it.
    channel = Channel()
    start, _ = channel.receive()
    if start["protocol"] != PROTOCOL:
        sys.exit("The sandbox image was built for another version of Threadwell: rebuild it.")
    limits = Limits(**start["limits"])
    if start["confine"] is not None:
        confine.stand_in_for_container(limits, **start["confine"])
    confine.hide_from_children()
    _set_environment(limits)
    fonts.install()

    # Imported once and inherited, so a kernel that has died is replaced in a moment.
    importlib.import_module("threadwell_driver.shell")
    for name in _SLOW_IMPORTS if start["preload"] else ():
        importlib.import_module(name)
    kernel = Kernel(limits)
    channel.reply({})

    # The deadline is for a server that vanished without its connection closing.
    while select.select([channel], [], [], start["abandoned_seconds"])[0]:
        _answer(channel, kernel, *channel.receive())


def _set_environment(limits: Limits) -> None:
    os.environ.update(
        HOME="/tmp",
        USER="sandbox",
        MPLBACKEND="module://threadwell_driver.plots",
        NO_COLOR="1",
        # These libraries would start a thread for each of the host's cores.
        OMP_NUM_THREADS=str(limits.cpus),
        OPENBLAS_NUM_THREADS=str(limits.cpus),
        LOKY_MAX_CPU_COUNT=str(limits.cpus),
        ARROW_IO_THREADS="2",
        # Arrow's own allocators reserve a gigabyte of the memory limit, and start a thread.
        ARROW_DEFAULT_MEMORY_POOL="system",
        JE_ARROW_MALLOC_CONF="background_thread:false",
    )
    sys.path[:] = [entry for entry in sys.path if entry not in ("", "/")]
    os.chdir(files.ROOT)


def _answer(channel: Channel, kernel: Kernel, request: dict[str, Any], body: bytes) -> None:
    match request["op"]:
        case "run":
            result, images = kernel.run(body, channel)
            for image in images:
                channel.send_part(image)
            channel.reply({**result, "files": files.listing()})
        case "interrupt":
            pass  # What it was meant to stop had already ended.
        case "put":
            files.put(channel, request["paths"])
        case "get":
            files.get(channel, request["path"])
        case "remove":
            files.remove(request["paths"])
            channel.reply({})


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):
        main()
    os._exit(0)
