"""Windows metafiles (EMF and WMF), which Office makes of pasted tables, charts and scans."""

import struct
from collections.abc import Iterator
from itertools import groupby

from threadwell.retrieval.formats.common.compound import number_at, wide

_PLACEABLE = b"\xd7\xcd\xc6\x9a"
_EMF_TEXT, _WMF_TEXT, _WMF_SPACED_TEXT = 84, 0x0521, 0x0A32
# Where a record that draws a bitmap says where it is, or has it.
_EMF_BITMAPS = {76: 84, 77: 84, 80: 48, 81: 48}
_WMF_BITMAPS = {0x0940: 22, 0x0B41: 26, 0x0F43: 28}

_Drawn = tuple[int, str] | bytes  # Text at a height, or a bitmap.


def is_metafile(data: bytes) -> bool:
    return data[40:44] == b" EMF" or data.startswith((_PLACEABLE, b"\1\0\t\0", b"\2\0\t\0"))


def contents(data: bytes) -> tuple[list[str], list[bytes]]:
    """The lines of text that it draws, and its bitmaps."""
    drawn = list(_emf(data) if data[40:44] == b" EMF" else _wmf(data))
    texts = (item for item in drawn if isinstance(item, tuple))
    lines = []
    for _, same_height in groupby(texts, lambda text: text[0]):
        pieces = [text for _, text in same_height]
        lines.append(("" if all(len(piece) < 2 for piece in pieces) else " ").join(pieces))
    return lines, [item for item in drawn if isinstance(item, bytes)]


def as_bmp(bitmap: bytes) -> bytes:
    """Adds the file header that a bitmap inside a document goes without."""
    return b"BM" + struct.pack("<III", len(bitmap) + 14, 0, 0) + bitmap


def _emf(data: bytes) -> Iterator[_Drawn]:
    at = 0
    while at + 8 <= len(data) and (size := number_at(data, at + 4)) >= 8:
        kind, record = number_at(data, at), data[at : at + size]
        if kind == _EMF_TEXT:
            height, length, start, options = struct.unpack_from("<iIII", record, 40)
            if not options & 0x10:  # Else these are a font's glyph numbers.
                yield height, wide(record[start : start + 2 * length])
        elif kind in _EMF_BITMAPS and size >= _EMF_BITMAPS[kind] + 16:
            head, head_size, bits, bits_size = struct.unpack_from("<4I", record, _EMF_BITMAPS[kind])
            if bits_size:
                yield as_bmp(record[head : head + head_size] + record[bits : bits + bits_size])
        at += size


def _wmf(data: bytes) -> Iterator[_Drawn]:
    at = 40 if data.startswith(_PLACEABLE) else 18
    while at + 6 <= len(data) and (size := 2 * number_at(data, at)) >= 6:
        kind, record = number_at(data, at + 4, 2), data[at : at + size]
        if kind == _WMF_SPACED_TEXT:
            height, _, length, options = struct.unpack_from("<hhHH", record, 6)
            start = 22 if options & 6 else 14
            yield height, record[start : start + length].decode("cp1252", "replace")
        elif kind == _WMF_TEXT:
            text = record[8 : 8 + number_at(record, 6, 2)].decode("cp1252", "replace")
            yield number_at(record, size - 4, 2), text
        elif kind in _WMF_BITMAPS and size > _WMF_BITMAPS[kind] + 40:
            yield as_bmp(record[_WMF_BITMAPS[kind] :])
        at += size
