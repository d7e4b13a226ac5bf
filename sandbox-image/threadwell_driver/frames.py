"""The driver's end of the channel. A frame is two lengths, a JSON header and a binary body."""

import json
import os
import struct
from typing import Any

PROTOCOL = 1
_LENGTHS = struct.Struct(">II")


class Channel:
    def __init__(self) -> None:
        """Takes over stdin and stdout, so that no stray print lands between frames."""
        self._incoming = os.dup(0)
        self._outgoing = os.fdopen(os.dup(1), "wb")
        nothing = os.open(os.devnull, os.O_RDONLY)
        os.dup2(nothing, 0)
        os.close(nothing)
        os.dup2(2, 1)

    def fileno(self) -> int:
        return self._incoming

    def receive(self) -> tuple[dict[str, Any], bytes]:
        """Raises EOFError once the server is gone."""
        header_size, body_size = _LENGTHS.unpack(self._read(_LENGTHS.size))
        return json.loads(self._read(header_size)), self._read(body_size)

    def send_part(self, body: bytes) -> None:
        self._send({"more": True}, body)

    def reply(self, header: dict[str, Any]) -> None:
        """Ends the answer to a request."""
        self._send(header, b"")

    def _send(self, header: dict[str, Any], body: bytes) -> None:
        encoded = json.dumps(header).encode()
        self._outgoing.write(_LENGTHS.pack(len(encoded), len(body)) + encoded + body)
        self._outgoing.flush()

    def _read(self, size: int) -> bytes:
        # Unbuffered, so that `select` tells the truth about the next frame.
        data = bytearray()
        while len(data) < size:
            if not (chunk := os.read(self._incoming, size - len(data))):
                raise EOFError
            data += chunk
        return bytes(data)
