"""The server's end of the channel. A frame is two lengths, a JSON header and a binary body."""

import asyncio
import struct
from typing import Any

import orjson

from threadwell.sandbox.base import Process

PROTOCOL = 1
_LENGTHS = struct.Struct(">II")
_MAX_FRAME_BYTES = 12 * 2**20


class BrokenChannel(Exception):
    pass


class Channel:
    """Trusts nothing that it reads. Cancelling never leaves half a frame read or written."""

    def __init__(self, process: Process) -> None:
        self._process = process
        self._buffer = bytearray()

    def post(self, header: dict[str, Any], body: bytes = b"") -> None:
        encoded = orjson.dumps(header)
        self._process.write(_LENGTHS.pack(len(encoded), len(body)) + encoded + body)

    async def send(self, header: dict[str, Any], body: bytes, seconds: float) -> None:
        self.post(header, body)
        try:
            async with asyncio.timeout(seconds):
                await self._process.drain()
        except OSError:
            raise BrokenChannel("it stopped reading") from None

    async def receive(self, seconds: float) -> tuple[dict[str, Any], bytes]:
        try:
            async with asyncio.timeout(seconds):
                await self._fill(_LENGTHS.size)
                header_size, body_size = _LENGTHS.unpack_from(self._buffer)
                if header_size + body_size > _MAX_FRAME_BYTES:
                    raise BrokenChannel("its reply was too large")
                body_start = _LENGTHS.size + header_size
                await self._fill(body_start + body_size)
        except OSError:
            raise BrokenChannel("it stopped answering") from None
        frame = bytes(self._buffer[: body_start + body_size])
        del self._buffer[: len(frame)]
        try:
            header = orjson.loads(frame[_LENGTHS.size : body_start])
        except orjson.JSONDecodeError:
            header = None
        if not isinstance(header, dict):
            raise BrokenChannel("its reply was malformed")
        return header, frame[body_start:]

    async def _fill(self, size: int) -> None:
        while len(self._buffer) < size:
            if not (data := await self._process.read()):
                raise BrokenChannel("it ended")
            self._buffer += data
