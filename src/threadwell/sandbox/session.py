"""One live sandbox: run code in it, and move files in and out."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterable, AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any, Self

from pydantic import ValidationError

from threadwell.ids import new_id
from threadwell.sandbox.base import Backend, Process, SandboxLost, SandboxUnavailable
from threadwell.sandbox.channel import PROTOCOL, BrokenChannel, Channel
from threadwell.sandbox.replies import FileState, Ran, Transfer
from threadwell.settings.sandbox import SandboxSettings

_START_SECONDS = 120
_REPLY_SECONDS = 30
_PART_BYTES = 2**18
_MAX_IMAGES = 20
_MAX_IMAGE_BYTES = 8 * 2**20
_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"


class TransferFailed(Exception):
    """A file could not be written or read. The session goes on."""


@dataclass(frozen=True, slots=True)
class Execution:
    ran: Ran
    images: list[bytes]
    began_empty: bool  # The variables of earlier calls were gone, and no result had said so.


@dataclass(frozen=True, slots=True)
class KnownFile:
    """What the session's user knows of a path: the stored file that it is a copy of, if any."""

    file_id: str | None
    state: FileState


class Session:
    """Serves one request at a time. Cancelling a request stops it, and the session goes on."""

    def __init__(self, process: Process, settings: SandboxSettings) -> None:
        self.id = new_id("sandbox_")
        self.known_files: dict[str, KnownFile] = {}
        self.inputs_given: set[str] = set()  # File ids. Taking a file out does not remove its id.
        self.closed = False
        self._process = process
        self._channel = Channel(process)
        self._call_seconds = settings.sandbox_call_seconds
        self._empty = True
        self._reply_owed = False

    @classmethod
    async def start(cls, backend: Backend, settings: SandboxSettings, *, preload: bool) -> Self:
        """With `preload`, the large libraries are imported before any code asks for them."""
        session = cls(await backend.start(), settings)
        request = {
            "protocol": PROTOCOL,
            "preload": preload,
            "confine": backend.confinement,
            "abandoned_seconds": 2 * settings.sandbox_idle_seconds + 60,
            "limits": {
                "memory_bytes": settings.sandbox_memory_bytes,
                "processes": settings.sandbox_processes,
                "cpus": settings.sandbox_cpus,
                "seconds": settings.sandbox_call_seconds,
                "output_bytes": settings.sandbox_output_bytes,
            },
        }
        try:
            session._channel.post(request)
            await session._channel.receive(_START_SECONDS)
        except BrokenChannel as error:
            reason = await session.close() or error
            raise SandboxUnavailable(
                f"The {backend.name} sandbox did not start: {reason}."
            ) from None
        except BaseException:
            await session.close()
            raise
        return session

    async def run(self, code: str) -> Execution:
        images: list[bytes] = []
        async with self._request({"op": "run"}, code.encode(errors="replace")):
            seconds = self._call_seconds + _REPLY_SECONDS
            while isinstance(frame := await self._receive(seconds), bytes):
                images.append(frame)
                seconds = _REPLY_SECONDS
                if len(images) > _MAX_IMAGES or sum(map(len, images)) > _MAX_IMAGE_BYTES:
                    raise BrokenChannel("it sent too many images")
            ran = Ran.model_validate(frame)
        began_empty, self._empty = self._empty, False
        return Execution(ran, [i for i in images if i.startswith(_PNG_SIGNATURE)], began_empty)

    async def put(self, paths: Sequence[str], content: AsyncIterable[bytes]) -> list[FileState]:
        """Writes the content under one or two names, in place of whatever had them."""
        async with self._request({"op": "put", "paths": paths}):
            async for chunk in content:
                for start in range(0, len(chunk), _PART_BYTES):
                    part = chunk[start : start + _PART_BYTES]
                    await self._channel.send({"op": "part"}, part, _REPLY_SECONDS)
            self._channel.post({"op": "end"})
            reply = Transfer.model_validate(await self._receive())
        if reply.error:
            raise TransferFailed(reply.error)
        return reply.files

    async def get(self, file: FileState) -> AsyncGenerator[bytes]:
        """Yields exactly `file.size` bytes, or raises. Close it if it is not read to its end."""
        size = 0
        async with self._request({"op": "get", "path": file.path}):
            while isinstance(frame := await self._receive(), bytes):
                size += len(frame)
                if size > file.size or not frame:
                    raise BrokenChannel("a file was not of the size that it had listed")
                yield frame
            reply = Transfer.model_validate(frame)
        if reply.error or size != file.size:
            raise TransferFailed(reply.error or "It changed while it was read")

    async def withdraw(self, paths: Sequence[str]) -> None:
        """Removes known files."""
        async with self._request({"op": "remove", "paths": paths}):
            Transfer.model_validate(await self._receive())
        for path in paths:
            del self.known_files[path]

    async def ping(self) -> None:
        await self.withdraw([])

    async def close(self) -> str:
        """Returns the end of the driver's stderr."""
        if self.closed:
            return ""
        self.closed = True
        return await asyncio.shield(self._process.kill())

    @asynccontextmanager
    async def _request(self, header: dict[str, Any], body: bytes = b"") -> AsyncIterator[None]:
        try:
            if self.closed:
                raise BrokenChannel("it was closed")
            await self._skip_abandoned_reply()
            self._reply_owed = True
            try:
                self._channel.post(header, body)
                yield
            finally:
                if self._reply_owed and not self.closed:
                    self._channel.post({"op": "interrupt"})
        except (BrokenChannel, ValidationError) as error:
            await self.close()
            reason = error if isinstance(error, BrokenChannel) else "its reply was malformed"
            raise SandboxLost(str(reason)) from None

    async def _receive(self, seconds: float = _REPLY_SECONDS) -> bytes | dict[str, Any]:
        """A part of the reply, or the header that ends it."""
        header, body = await self._channel.receive(seconds)
        if header.get("more"):
            return body
        self._reply_owed = False
        return header

    async def _skip_abandoned_reply(self) -> None:
        try:
            async with asyncio.timeout(_REPLY_SECONDS):
                while self._reply_owed:
                    frame = await self._receive()
                    if isinstance(frame, dict) and frame.get("restarted"):
                        self._empty = True
        except TimeoutError:
            raise BrokenChannel("it did not stop when asked") from None
