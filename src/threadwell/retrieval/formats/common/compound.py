"""Compound files, the container of old Office files and of Outlook's messages."""

import io
from dataclasses import dataclass
from typing import Any

import olefile

from threadwell.retrieval.formats.reading import Reading

SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


@dataclass(frozen=True)
class Storage:
    """A folder of streams. An embedded document is a folder inside its host's."""

    _file: Any
    _entry: Any
    reading: Reading

    @classmethod
    def open(cls, data: bytes, reading: Reading) -> "Storage":
        file = olefile.OleFileIO(io.BytesIO(data))
        return cls(file, file.root, reading)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._entry.kids_dict

    def read(self, name: str) -> bytes:
        """Nothing, if there is no such stream."""
        if name not in self:
            return b""
        entry = self._entry.kids_dict[name.lower()]
        self.reading.unpack(entry.size)  # Streams can be made to share their sectors.
        # `openstream` would search the folders again, one name at a time.
        data: bytes = self._file._open(entry.isectStart, entry.size).read()
        if len(data) < entry.size:
            raise EOFError(name)
        return data

    def folders(self, prefix: str = "") -> list["Storage"]:
        return [
            Storage(self._file, entry, self.reading)
            for name, entry in sorted(self._entry.kids_dict.items())
            if entry.entry_type == olefile.STGTY_STORAGE and name.startswith(prefix.lower())
        ]


def number_at(data: bytes | memoryview, offset: int, size: int = 4, *, signed: bool = False) -> int:
    if offset < 0 or offset + size > len(data):
        raise EOFError(offset)
    return int.from_bytes(data[offset : offset + size], "little", signed=signed)


def wide(data: bytes | memoryview) -> str:
    return bytes(data).decode("utf-16-le", "replace")
