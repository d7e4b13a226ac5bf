"""An operator's command as a transport for the SDK, whose own reads a line of any length."""

import subprocess
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any, TextIO

import anyio
from anyio.abc import ObjectReceiveStream, ObjectSendStream, Process
from anyio.streams.buffered import BufferedByteReceiveStream
from mcp.client.stdio import get_default_environment
from mcp.os.posix.utilities import terminate_posix_process_tree
from mcp.shared.message import SessionMessage
from mcp.types import jsonrpc_message_adapter

from threadwell.settings.mcp import McpServerSettings
from threadwell.tools.mcp.faults import Fault

_SECONDS_TO_EXIT = 2
_HUNG_UP = (anyio.BrokenResourceError, anyio.ClosedResourceError, anyio.IncompleteRead, OSError)


class Command:
    def __init__(self, server: McpServerSettings, max_bytes: int, stderr: TextIO | None) -> None:
        self.fault: Fault | None = None  # Why we ended its session.
        self._server = server
        self._max_bytes = max_bytes
        self._stderr = stderr

    @asynccontextmanager
    async def running(self) -> AsyncIterator[tuple[Any, Any]]:
        """Yields the streams of what it says, and of what it is told."""
        server = self._server
        assert server.command
        own = {name: value.get_secret_value() for name, value in server.env.items()}
        process = await anyio.open_process(
            [server.command, *server.args],
            env=get_default_environment() | own,
            cwd=server.cwd,
            stderr=self._stderr or subprocess.DEVNULL,
            start_new_session=True,
        )
        heard, incoming = anyio.create_memory_object_stream[SessionMessage]()
        outgoing, to_tell = anyio.create_memory_object_stream[SessionMessage]()
        with heard, incoming, outgoing, to_tell:
            async with anyio.create_task_group() as pumps:
                pumps.start_soon(self._read, process, heard)
                pumps.start_soon(_write, process, to_tell)
                try:
                    yield incoming, outgoing
                finally:
                    with anyio.CancelScope(shield=True):
                        await _stop(process)
                    pumps.cancel_scope.cancel()

    async def _read(self, process: Process, heard: ObjectSendStream[SessionMessage]) -> None:
        assert process.stdout
        lines = BufferedByteReceiveStream(process.stdout)
        async with heard:
            with suppress(*_HUNG_UP):
                with suppress(anyio.DelimiterNotFound):
                    limit = self._max_bytes
                    while len(line := await lines.receive_until(b"\n", limit + 1)) <= limit:
                        if message := _message_in(line):
                            await heard.send(message)
                self.fault = Fault(f"Its reply is over {limit:,} bytes.", may_have_run=True)


def _message_in(line: bytes) -> SessionMessage | None:
    """Many servers print other things between their messages."""
    try:
        text = line.decode(errors="replace")
        return SessionMessage(jsonrpc_message_adapter.validate_json(text, by_name=False))
    except ValueError:
        return None


async def _write(process: Process, to_tell: ObjectReceiveStream[SessionMessage]) -> None:
    assert process.stdin
    with suppress(*_HUNG_UP):
        async for each in to_tell:
            text = each.message.model_dump_json(by_alias=True, exclude_unset=True)
            with suppress(*_HUNG_UP):  # The end of its output will end the session.
                await process.stdin.send(f"{text}\n".encode())


async def _stop(process: Process) -> None:
    """As the protocol says: the end of its input, and then signals."""
    assert process.stdin
    with anyio.move_on_after(_SECONDS_TO_EXIT), suppress(*_HUNG_UP):
        await process.stdin.aclose()
        await process.wait()
    if process.returncode is None:
        await terminate_posix_process_tree(process, _SECONDS_TO_EXIT)
    with anyio.move_on_after(_SECONDS_TO_EXIT), suppress(*_HUNG_UP):
        await process.aclose()
