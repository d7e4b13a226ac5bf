"""The streams of one running container."""

import asyncio
import struct
from collections.abc import Awaitable, Callable

from threadwell.sandbox.base import last_words

_STREAM_HEADER = struct.Struct(">BxxxI")
_STDOUT = 1


class Container:
    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        remove: Callable[[], Awaitable[None]],
    ) -> None:
        self._reader = reader
        self._writer = writer
        self._remove = remove
        self._stream = self._remaining = 0
        self._errors = b""

    async def read(self) -> bytes:
        """The engine sends stdout and stderr over one connection, in labelled pieces."""
        while True:
            if not self._remaining:
                try:
                    header = await self._reader.readexactly(_STREAM_HEADER.size)
                except asyncio.IncompleteReadError:
                    return b""
                self._stream, self._remaining = _STREAM_HEADER.unpack(header)
                continue
            data = await self._reader.read(self._remaining)
            self._remaining -= len(data)
            if self._stream == _STDOUT or not data:
                return data
            self._errors = (self._errors + data)[-1000:]

    def write(self, data: bytes) -> None:
        if not self._writer.is_closing():
            self._writer.write(data)

    async def drain(self) -> None:
        await self._writer.drain()

    async def kill(self) -> str:
        self._writer.transport.abort()
        await self._remove()
        return last_words(self._errors)
