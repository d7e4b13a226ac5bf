"""Writes compound files, the container of old Office files and of Outlook's messages."""

import struct

_END, _FREE, _TABLE = 0xFFFFFFFE, 0xFFFFFFFF, 0xFFFFFFFD
_SMALL = 4096


class _Sectors:
    def __init__(self, size):
        self.size, self.data, self.chains = size, bytearray(), []

    def add(self, content):
        """Returns the first sector."""
        first, count = len(self.chains), -(-len(content) // self.size)
        self.data += content.ljust(count * self.size, b"\0")
        self.chains += [*range(first + 1, first + count), _END] if count else []
        return first if count else _END

    def table(self):
        return struct.pack(f"<{len(self.chains)}I", *self.chains)


def compound_file(tree):
    """In `tree`, bytes are a stream and a dict is a folder. Up to 7 MB."""
    large, small, entries = _Sectors(512), _Sectors(64), [None]

    def entry(name, kind, left=_FREE, right=_FREE, child=_FREE, start=0, size=0):
        wide = f"{name}\0".encode("utf-16-le")
        return struct.pack(
            "<64sHBB3I36xIQ", wide, len(wide), kind, 1, left, right, child, start, size
        )

    def branch(items):
        if not items:
            return _FREE
        half = len(items) // 2
        (name, content), sides = items[half], (branch(items[:half]), branch(items[half + 1 :]))
        if isinstance(content, dict):
            entries.append(entry(name, 1, *sides, folder(content)))
        else:
            start = (small if len(content) < _SMALL else large).add(content)
            entries.append(entry(name, 2, *sides, start=start, size=len(content)))
        return len(entries) - 1

    def folder(contents):
        return branch(sorted(contents.items(), key=lambda item: (len(item[0]), item[0].upper())))

    top = folder(tree)
    entries[0] = entry(
        "Root Entry", 5, child=top, start=large.add(small.data), size=len(small.data)
    )
    small_table, directory = large.add(small.table()), large.add(b"".join(entries))
    first, count = len(large.chains), -(-len(large.chains) // 127)
    large.chains += [_TABLE] * count + [_FREE] * (count * 127 - first)
    header = struct.pack(
        "<8s16x5H10x8I109I",
        *(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", 0x3E, 3, 0xFFFE, 9, 6, count, directory, 0, _SMALL),
        *(small_table, -(-len(small.chains) // 128), _END, 0),
        *range(first, first + count),
        *[_FREE] * (109 - count),
    )
    return header + large.data + large.table()
