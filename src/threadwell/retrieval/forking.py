"""A template process, which loads once and then forks a ready child in a few milliseconds.

Each child comes with two sockets: one to work on, and a tether to the template. When the server
lets go of the tether, the template kills the child and answers with its exit status. So no process
is ever signalled by anyone but its parent.
"""

import asyncio
import socket
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress

_LINGER_SECONDS = 5  # A child that was killed is often followed by another.


class Child:
    def __init__(
        self, work: socket.socket, tether: socket.socket, gone: Callable[[], None]
    ) -> None:
        self.socket = work
        self._tether = tether
        self._gone = gone

    async def end(self) -> int | None:
        """Its exit status, or None if the template died."""
        status = b""
        try:
            with suppress(OSError):
                self._tether.shutdown(socket.SHUT_WR)
                while part := await asyncio.get_running_loop().sock_recv(self._tether, 16):
                    status += part
        finally:
            self.abandon()
        return int(status) if status else None

    def abandon(self) -> None:
        """Ends it without waiting."""
        if self._tether.fileno() >= 0:
            self._tether.close()
            self.socket.close()
            self._gone()


class Template:
    """Runs only while it has children. `command` must call `serve_forks`."""

    def __init__(self, command: Sequence[str], environment: Mapping[str, str]) -> None:
        self._command, self._environment = command, environment
        self._process: asyncio.subprocess.Process | None = None
        self._starting = asyncio.Lock()
        self._children = 0
        self._retirement: asyncio.TimerHandle | None = None

    async def fork(self) -> Child:
        """If the template fails, the child's socket is simply closed at the other end."""
        (work, its_work), (tether, its_tether) = _socket_pair(), _socket_pair()
        self._children += 1
        if self._retirement:
            self._retirement.cancel()
        child = Child(work, tether, self._child_gone)
        try:
            with its_work, its_tether, suppress(ConnectionError):
                process = await self._running()
                socket.send_fds(self._requests, [b"+"], [its_work.fileno(), its_tether.fileno()])
                # macOS may lose a socket that is closed here before it has arrived there.
                await _first_of(asyncio.get_running_loop().sock_recv(tether, 1), process.wait())
        except BaseException:
            child.abandon()
            raise
        return child

    async def close(self) -> None:
        if process := self._stop():
            await process.wait()

    async def _running(self) -> asyncio.subprocess.Process:
        async with self._starting:
            if not self._process or self._process.returncode is not None:
                self._stop()
                self._requests, theirs = _socket_pair()
                with theirs:
                    self._process = await asyncio.create_subprocess_exec(
                        *self._command, stdin=theirs.fileno(), env=self._environment
                    )
            return self._process

    def _child_gone(self) -> None:
        self._children -= 1
        if not self._children:
            self._retirement = asyncio.get_running_loop().call_later(_LINGER_SECONDS, self._stop)

    def _stop(self) -> asyncio.subprocess.Process | None:
        process, self._process = self._process, None
        if process:
            self._requests.close()
            with suppress(ProcessLookupError):
                process.kill()
        return process


def _socket_pair() -> tuple[socket.socket, socket.socket]:
    ours, theirs = socket.socketpair()
    ours.setblocking(False)
    return ours, theirs


async def _first_of(*waits: Awaitable[object]) -> None:
    tasks = [asyncio.ensure_future(each) for each in waits]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
