"""The child: reads a call from its socket, writes the result, and ends when the socket closes."""

import importlib
import json
import os
import resource
import signal
import socket
import sys

MEMORY_BYTES = 128 * 2**20
MAX_RESULT_BYTES = 8 * 2**20
_NICENESS = 10


def line(value: object) -> bytes:
    # Not orjson, which refuses the very large integers that a model may write.
    return json.dumps(value, separators=(",", ":")).encode() + b"\n"


def _answer(request: bytes, niceness: int) -> bytes:
    module, name, arguments, cpu_seconds = json.loads(request)
    function = getattr(importlib.import_module(module), name)
    os.setpriority(os.PRIO_PROCESS, 0, niceness)  # Only now, so that it starts promptly.
    # SIGPROF's default action ends the process, even in the middle of native code.
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    reply = line(function(*arguments))
    signal.setitimer(signal.ITIMER_PROF, 0)
    if len(reply) > MAX_RESULT_BYTES:
        raise MemoryError
    return reply


def main() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A service manager signals every process.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    niceness = min(os.nice(0) + _NICENESS, 19)
    parent = socket.socket(fileno=0)
    try:
        for request in parent.makefile("rb"):
            parent.sendall(_answer(request, niceness))
    except ConnectionError:
        pass
    except MemoryError:
        os.abort()  # As native code does, so the parent has one case to recognise.


if __name__ == "__main__":
    main()
