"""The wrapper in which Office embeds a file of another kind."""

from threadwell.retrieval import formats
from threadwell.retrieval.documents import Section
from threadwell.retrieval.formats.common.compound import Storage, number_at

_ANY_FILE = "\x01Ole10Native"
STREAMS: tuple[str, ...] = ("Package", "package_stream", "CONTENTS", _ANY_FILE)


def read(storage: Storage) -> list[Section]:
    stream = next(name for name in STREAMS if name in storage)
    data, name = storage.read(stream), b""
    if stream == _ANY_FILE and data[4:6] != b"\2\0":  # A picture from Paint.
        data = data[4:]
    elif stream == _ANY_FILE:
        name, _source, rest = data[6:].split(b"\0", 2)
        start = 8 + number_at(rest, 4)  # After the path of a temporary copy.
        data = rest[start + 4 : start + 4 + number_at(rest, start)]
    with storage.reading.inner_file():
        return formats.read(data, name.decode("cp1252", "replace"), storage.reading)
