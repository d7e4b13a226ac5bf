"""Builds small files in the binary formats of Word, PowerPoint, Excel and Outlook."""

import struct
from itertools import accumulate

from tests.support.compound_files import compound_file
from tests.support.documents import office_package

# Properties of a .doc's characters and paragraphs.
RAISED, DELETED, HIDDEN = b"\x48\x2a\1", b"\0\x08\1", b"\x3c\x08\1"
IN_TABLE = b"\x16\x24\1"


def wide(text):
    return text.encode("utf-16-le")


def in_list(depth):
    return b"\x0b\x46\1\0\x0a\x26" + bytes([depth])


def row_end(*edges):
    layout = struct.pack(f"<B{len(edges)}h", len(edges) - 1, *edges)
    return "\x07", IN_TABLE + b"\x17\x24\1\x08\xd6" + struct.pack("<H", len(layout) + 1) + layout


def doc(*body, footnote=""):
    """Each run is text, or text and properties. Those of a paragraph go with its last run."""
    runs = [(run, b"") if isinstance(run, str) else run for run in (*body, footnote) if run]
    text = wide("".join(words for words, _ in runs))
    bounds = list(accumulate((len(wide(words)) for words, _ in runs), initial=1024))
    main = bytearray(1024) + text + bytes(-len(text) % 512)
    length, note_length = len(text) // 2, len(footnote)
    tables = {1: struct.pack("<3H", 4, 0, 10)}
    for index, entry_size in (12, 1), (13, 13):
        pages = []
        for start in range(0, len(runs), 8):
            pages.append(len(main) // 512)
            main += _page(bounds[start : start + 9], runs[start : start + 8], entry_size)
        limits = [*bounds[:-1:8], bounds[-1]]
        tables[index] = struct.pack(f"<{len(limits) + len(pages)}I", *limits, *pages)
    tables[33] = struct.pack("<B3IHIH", 2, 16, 0, length, 0, 1024, 0)
    if footnote:
        tables[2] = struct.pack("<2IH", text.index(b"\2\0") // 2, length, 1)
        tables[3] = struct.pack("<2I", 0, note_length)
    levels = [(0, "Article \0"), (4, "(\1)"), *[(0, "")] * 7]
    tables[73] = struct.pack("<HI24x", 1, 7) + b"".join(
        struct.pack("<IB23xH", 1, style, len(label)) + wide(label) for style, label in levels
    )
    tables[74] = struct.pack("<II16x", 1, 7)
    struct.pack_into("<2H", main, 0, 0xA5EC, 0xC1)
    struct.pack_into("<2I", main, 0x4C, length - note_length, note_length)
    stream = b""
    for index, table in tables.items():
        struct.pack_into("<2I", main, 0x9A + 8 * index, len(stream), len(table))
        stream += table
    return compound_file({"WordDocument": bytes(main), "0Table": stream})


def _page(bounds, runs, entry_size):
    page = bytearray(512)
    struct.pack_into(f"<{len(bounds)}I", page, 0, *bounds)
    for n, (_, properties) in enumerate(runs):
        at = 160 + 40 * n
        stored = bytes([len(properties)]) + properties
        if entry_size > 1:  # A paragraph's begin with its style, and are counted in pairs.
            size = len(properties) + 2
            stored = (
                bytes([(size + 1) // 2] if size % 2 else [0, size // 2]) + bytes(2) + properties
            )
        page[at : at + len(stored)] = stored
        page[4 * len(bounds) + n * entry_size] = at // 2
    page[511] = len(runs)
    return page


def _atom(kind, body, instance=0):
    return struct.pack("<HHI", instance << 4, kind, len(body)) + body


def _container(kind, *children):
    body = b"".join(children)
    return struct.pack("<HHI", 15, kind, len(body)) + body


def ppt_box(text, *, raised_from=None, at=None):
    atoms = [_atom(4000, wide(text))]
    if raised_from:
        runs = struct.pack("<4Ih", raised_from, 0, len(text) + 1 - raised_from, 1 << 19, 30)
        atoms.append(_atom(4001, struct.pack("<IHI", len(text) + 1, 0, 0) + runs))
    anchor = _atom(0xF00F, struct.pack("<4i", *at)) if at else b""
    return _container(0xF004, anchor, _container(0xF00D, *atoms))


def ppt_table(*boxes):
    frame = _container(0xF004, _atom(0xF122, struct.pack("<HI", 0x39F, 1), instance=1))
    return _container(0xF003, frame, *boxes)


def ppt(*slides, deleted=b""):
    """Each slide is its shapes. `deleted` is one that an earlier save left in the file."""
    pages = [_container(1006, _container(1036, shapes)) for shapes in (*slides, deleted)]
    entries = (_atom(1011, struct.pack("<I8xI4x", 2 + n, 256 + n)) for n in range(len(slides)))
    stored = [_container(1000, _container(4080, *entries)), *pages]
    *offsets, end = accumulate(map(len, stored), initial=0)
    places = (struct.pack("<2I", 1 << 20 | n, offset) for n, offset in enumerate(offsets, 1))
    directory = _atom(6002, b"".join(places))
    edit = _atom(4085, struct.pack("<8x3I8x", 0, end, 1))
    return compound_file(
        {
            "PowerPoint Document": b"".join([*stored, directory, edit]),
            "Current User": struct.pack("<16xI", end + len(directory)),
        }
    )


def xlsb(rows, code="General"):
    """One sheet, whose numbers all have the format `code`."""

    def record(kind, body=b""):
        head = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*head, len(body) & 127 | 128, len(body) >> 7]) + body

    def string(text):
        return struct.pack("<I", len(text)) + wide(text)

    def cell(column, value):
        if isinstance(value, str):
            return record(6, struct.pack("<2I", column, 0) + string(value))
        return record(5, struct.pack("<2Id", column, 0, value))

    cells = b"".join(
        record(0, struct.pack("<I13x", n)) + b"".join(cell(*pair) for pair in enumerate(row))
        for n, row in enumerate(rows)
    )
    style = record(617, b"\1\0\0\0") + record(47, struct.pack("<2H12x", 0, 164)) + record(618)
    return office_package(
        "xl/workbook.bin",
        record(156, struct.pack("<2I", 0, 1) + string("worksheet") + string("Data")),
        worksheet=record(145) + cells + record(146),
        styles=record(44, struct.pack("<H", 164) + string(code)) + style,
    )


def msg_folder(numbers=None, **properties):
    """Each keyword is an x and a property's number. `numbers` holds those that are integers."""
    entries = (struct.pack("<HHIQ", 3, name, 0, value) for name, value in (numbers or {}).items())
    folder = {"__properties_version1.0": bytes(8) + b"".join(entries)}
    for name, value in properties.items():
        kind = {str: "001F", bytes: "0102", dict: "000D"}[type(value)]
        folder[f"__substg1.0_{name[1:]}{kind}"] = wide(value) if kind == "001F" else value
    return folder


def msg(*attachments, to=(), **properties):
    folders = {f"__attach_version1.0_#{n:08X}": each for n, each in enumerate(attachments)}
    folders |= {f"__recip_version1.0_#{n:08X}": each for n, each in enumerate(to)}
    return compound_file(msg_folder(**properties) | folders)
