"""The nested records of old PowerPoint files and of all old Office drawings. See [MS-ODRAW]."""

import re
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from threadwell.retrieval.formats.common import embedded, metafiles
from threadwell.retrieval.formats.common.blocks import Block
from threadwell.retrieval.formats.reading import Reading

_TAG_DATA = 5003  # Holds records, though it does not say so.
_METAFILES, _BITMAP = (0xF01A, 0xF01B, 0xF01C), 0xF01F
# Each type of picture has its own instance number.
_PICTURE = re.compile(
    rb"(?:[\x40\x50]\x3d\x1a|[\x60\x70]\x21\x1b|[\x20\x30]\x54\x1c|[\xa0\xb0]\x46[\x1d\x2a]"
    rb"|[\x20\x30]\x6e[\x1d\x2a]|[\x00\x10]\x6e\x1e|[\x80\x90]\x7a\x1f|[\x40\x50]\x6e\x29)\xf0"
)


class Record(NamedTuple):
    kind: int
    instance: int
    is_container: bool
    body: memoryview

    @classmethod
    def at(cls, data: bytes | memoryview, offset: int) -> "Record":
        head, kind, size = struct.unpack_from("<HHI", data, offset)
        body = memoryview(data)[offset + 8 : offset + 8 + size]
        return cls(kind, head >> 4, head & 15 == 15 or kind == _TAG_DATA, body)

    def children(self, *kinds: int) -> Iterator["Record"]:
        offset = 0
        while offset + 8 <= len(self.body):
            child = Record.at(self.body, offset)
            if not kinds or child.kind in kinds:
                yield child
            offset += 8 + len(child.body)

    def find(self, *kinds: int) -> Iterator["Record"]:
        """The outermost of these kinds, at any depth."""
        for child in self.children():
            if child.kind in kinds:
                yield child
            elif child.is_container:
                yield from child.find(*kinds)


def pictures_in(data: bytes | memoryview, reading: Reading) -> Iterator[Block]:
    offset = 0
    while (found := _PICTURE.search(data, offset)) and found.start() + 8 < len(data):
        record = Record.at(data, found.start())
        is_whole = len(record.body) == struct.unpack_from("<I", data, found.end())[0]
        offset = found.end() + len(record.body) * is_whole
        if is_whole:
            yield from picture(record, reading)


def picture(record: Record, reading: Reading) -> list[Block]:
    body = record.body[32 if record.instance & 1 else 16 :]  # After one or two digests.
    if record.kind not in _METAFILES:
        data = bytes(body[1:])
        return embedded.picture(metafiles.as_bmp(data) if record.kind == _BITMAP else data, reading)
    is_packed = len(body) > 34 and body[32] == 0
    return embedded.picture(inflate(body[34:], reading) if is_packed else bytes(body[34:]), reading)


def inflate(packed: memoryview, reading: Reading) -> bytes:
    """Nothing, if it is damaged."""
    try:
        data = zlib.decompressobj().decompress(packed, reading.bytes_left + 1)
    except zlib.error:
        return b""
    reading.unpack(len(data))
    return data
