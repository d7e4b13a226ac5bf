"""A few child processes, which projects use in turn, and which end when idle or over a limit."""

import asyncio
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import orjson

from threadwell.confined import process
from threadwell.errors import RateLimited, Unavailable
from threadwell.turns import NoTurn, Turns

T = TypeVar("T")

_PROCESSES = 3
_TURN_SECONDS = 120
_IDLE_SECONDS = 60
# A child limits its own CPU time, which a busy machine does not use up. This is for a hang.
_HANG_SECONDS = 120
# Not the server's keys.
_INHERITED = ("LD_LIBRARY_PATH", "PYTHONHOME", "PYTHONPATH")


class TooCostly(Exception):
    """The message names the limit that was passed, as in "more than 5 seconds"."""


class _Child:
    def __init__(self) -> None:
        self._socket, theirs = socket.socketpair()
        self._socket.setblocking(False)
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", process.__file__],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                env={name: os.environ[name] for name in _INHERITED if name in os.environ},
                # Ctrl-C is for the server, which drains first. Not a session of its own, to which
                # Linux may give as much CPU as to the whole server, however nice the child is.
                process_group=0,
            )

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    async def ask(self, request: bytes) -> bytes:
        """Both are one line. Raises `ConnectionError` if the child dies."""
        loop = asyncio.get_running_loop()
        await loop.sock_sendall(self._socket, request)
        reply = bytearray()
        while not reply.endswith(b"\n"):
            if not (part := await loop.sock_recv(self._socket, 2**18)):
                raise ConnectionError
            reply += part
        return bytes(reply)

    def end(self) -> int:
        self._process.kill()
        self._socket.close()
        return self._process.wait()


class ChildPool:
    def __init__(self) -> None:
        self._turns = Turns(_PROCESSES, each=_PROCESSES - 1)
        self._idle: dict[_Child, asyncio.TimerHandle] = {}

    async def call(
        self, owner: Hashable, function: Callable[..., T], *arguments: Any, cpu_seconds: float
    ) -> T:
        """The arguments and the result are JSON, and the function's module is light to import.

        Raises `TooCostly`. Cancelling kills the child.
        """
        job = [function.__module__, function.__name__, arguments, cpu_seconds]
        try:
            async with self._turns.take(owner, _TURN_SECONDS):
                reply = await self._ask(process.line(job), cpu_seconds)
        except NoTurn:
            raise RateLimited(
                "Too many schemas or texts of this project are waiting to be checked.",
                code="rate_limit_exceeded",
                headers={"Retry-After": "5"},
            ) from None
        result: T = orjson.loads(reply)
        return result

    def close(self) -> None:
        for child in list(self._idle):
            self._retire(child)

    async def _ask(self, request: bytes, cpu_seconds: float) -> bytes:
        child = self._take()
        try:
            async with asyncio.timeout(_HANG_SECONDS):
                reply = await child.ask(request)
        except OSError:
            raise _failure(child.end(), cpu_seconds) from None
        except BaseException:
            child.end()
            raise
        loop = asyncio.get_running_loop()
        self._idle[child] = loop.call_later(_IDLE_SECONDS, self._retire, child)
        return reply

    def _take(self) -> _Child:
        while self._idle:
            child, retirement = self._idle.popitem()  # The latest, so that spare ones retire.
            retirement.cancel()
            if child.is_alive:
                return child
            child.end()
        return _Child()

    def _retire(self, child: _Child) -> None:
        self._idle.pop(child).cancel()
        child.end()


def _failure(status: int, cpu_seconds: float) -> Exception:
    if status == -signal.SIGPROF:
        return TooCostly(f"more than {cpu_seconds:g} seconds")
    if status in (-signal.SIGABRT, -signal.SIGSEGV):
        return TooCostly("too much memory")
    return Unavailable("A helper process stopped. Retry shortly.", headers={"Retry-After": "1"})
