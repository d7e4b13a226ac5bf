"""Supervises the process that runs the code: its output, its limits and its replacement."""

import base64
import contextlib
import json
import os
import resource
import select
import signal
import socket
import time
import traceback
from pathlib import Path
from typing import Any, NoReturn

from threadwell_driver import confine
from threadwell_driver.frames import Channel
from threadwell_driver.limits import Limits, code_processes

_MAX_REPLY_BYTES = 16 * 2**20
_WATCH_SECONDS = 0.05
_GRACE_SECONDS = 1.5  # From an interrupt to a kill.
_READ_BYTES = 2**16
_EVERYONE = -1


class _Ended(Exception):
    """The kernel is dead, or must be killed."""

    def __init__(self, outcome: str, exit_code: int | None = None) -> None:
        self.outcome = outcome
        self.exit_code = exit_code


class _Output:
    """Keeps the start and the end of any amount of output."""

    def __init__(self, limit: int) -> None:
        self._half = limit // 2
        self._head = self._tail = b""
        self._total = 0

    def add(self, data: bytes) -> None:
        self._total += len(data)
        room = self._half - len(self._head)
        self._head += data[:room]
        self._tail = (self._tail + data[room:])[-self._half :]

    def text(self) -> str:
        left_out = self._total - len(self._head) - len(self._tail)
        gap = f"\n[{left_out} bytes of output left out]\n" if left_out else ""
        return (self._head + gap.encode() + self._tail).decode(errors="replace")


class Kernel:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._start()

    def run(self, code: bytes, channel: Channel) -> tuple[dict[str, Any], list[bytes]]:
        """Runs one cell. Afterwards every process is paused, so no code outlasts its call."""
        output = _Output(self._limits.output_bytes)
        result: dict[str, Any] = {}
        images: list[bytes] = []
        _signal(_EVERYONE, signal.SIGCONT)
        try:
            result["outcome"], images = self._watch(code, channel, output)
            _signal(_EVERYONE, signal.SIGSTOP)
            self._check()
            self._drain(output)
        except _Ended as ended:
            result.update(outcome=ended.outcome, exit_code=ended.exit_code, restarted=True)
            self._kill()
            self._drain(output)
            os.close(self._output)
            self._control.close()
            self._start()
        return {**result, "logs": output.text()}, images

    def _start(self) -> None:
        self._control, control = socket.socketpair()
        self._output, output = os.pipe()
        self._pid = os.fork()
        if self._pid == 0:
            _become_kernel(control.detach(), output, self._limits)
        control.close()
        os.close(output)
        os.set_blocking(self._output, False)
        if not self._control.recv(1):
            raise RuntimeError(os.read(self._output, _READ_BYTES).decode(errors="replace"))
        self._control.settimeout(_GRACE_SECONDS)

    def _watch(self, code: bytes, channel: Channel, output: _Output) -> tuple[str, list[bytes]]:
        with contextlib.suppress(OSError):  # A dead kernel is noticed below.
            self._control.sendall(base64.b64encode(code) + b"\n")
        sources: list[Any] = [channel, self._output, self._control]
        reply = bytearray()
        stopped_by = None
        deadline = time.monotonic() + self._limits.seconds
        next_check = time.monotonic() + _WATCH_SECONDS
        while not reply.endswith(b"\n"):
            ready = select.select(sources, [], [], _WATCH_SECONDS)[0]
            for source in set(ready) - {channel}:
                data = _read(source)
                if not data:
                    sources.remove(source)
                elif source is self._control:
                    reply += data
                else:
                    output.add(data)
            if len(reply) > _MAX_REPLY_BYTES:
                raise _Ended("crashed")
            now = time.monotonic()
            if now >= next_check:
                self._check()
                next_check = time.monotonic() + _WATCH_SECONDS
            if channel in ready:
                channel.receive()  # Only an interrupt is sent during a run.
            if channel in ready or now >= deadline:
                if stopped_by:
                    raise _Ended(stopped_by)
                stopped_by = "interrupted" if channel in ready else "timeout"
                deadline = now + _GRACE_SECONDS
                self._interrupt()
        outcome, images = _parse(reply)
        return stopped_by or outcome, images

    def _interrupt(self) -> None:
        _signal(_EVERYONE, signal.SIGSTOP)  # So that none can fork while they are listed.
        for pid in code_processes():
            _signal(pid, signal.SIGINT if pid == self._pid else signal.SIGKILL)
        _signal(_EVERYONE, signal.SIGCONT)

    def _check(self) -> None:
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:  # Orphans are ours to reap too.
                if ended[0] == self._pid:
                    raise _Ended("crashed", os.waitstatus_to_exitcode(ended[1]))
        if limit := self._limits.exceeded():
            raise _Ended(limit)

    def _kill(self) -> None:
        _signal(_EVERYONE, signal.SIGKILL)
        with contextlib.suppress(ChildProcessError):
            while True:
                os.wait()
        if self._limits.exceeded():
            raise SystemExit("The code left more files than the memory limit allows.")

    def _drain(self, output: _Output) -> None:
        for _ in range(16):  # A pipe can be made to hold this many reads, and no more.
            output.add(_read(self._output))


def _become_kernel(control: int, output: int, limits: Limits) -> NoReturn:
    try:
        os.dup2(output, 1)
        os.dup2(output, 2)
        os.closerange(3, control)
        os.closerange(control + 1, 256)
        confine.hide_from_children(False)
        with contextlib.suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")
        # One large allocation then raises MemoryError, and the variables survive.
        resource.setrlimit(resource.RLIMIT_DATA, (limits.memory_bytes, limits.memory_bytes))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        open_files = min(1024, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
        resource.setrlimit(resource.RLIMIT_NOFILE, (open_files, open_files))

        from threadwell_driver import shell  # Only after the environment has been set.

        shell.serve(control)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def _parse(reply: bytearray) -> tuple[str, list[bytes]]:
    try:
        parsed = json.loads(reply)
        images = [base64.b64decode(image) for image in parsed["images"]]
        return "ok" if parsed["ok"] else "error", images
    except (ValueError, TypeError, KeyError, RecursionError):
        raise _Ended("crashed") from None


def _read(source: int | socket.socket) -> bytes:
    try:
        return os.read(source if isinstance(source, int) else source.fileno(), _READ_BYTES)
    except OSError:
        return b""


def _signal(pid: int, number: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.kill(pid, number)
