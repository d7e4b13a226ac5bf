"""Rich Text, as it reads with every tracked change accepted."""

import re
import struct
from collections.abc import Iterator

from threadwell.retrieval.documents import Section
from threadwell.retrieval.formats import html
from threadwell.retrieval.formats.common.blocks import Block, sections_of
from threadwell.retrieval.formats.decoding import decode, doubts, is_utf8, tidy
from threadwell.retrieval.formats.reading import Reading
from threadwell.retrieval.formats.rtf.groups import Group, Word, parse
from threadwell.retrieval.formats.rtf.text import Document

SIGNATURE = re.compile(rb"(?:\xef\xbb\xbf)?\s*\{\\rtf")


def read(data: bytes, reading: Reading) -> list[Section]:
    return sections_of(blocks_of(data, reading))


def blocks_of(data: bytes, reading: Reading) -> list[Block]:
    doubted = []
    if _is_unescaped(data):
        doubted = doubts(data, reading.legacy_encoding)
        data = _escaped(decode(data, reading.legacy_encoding))
    root, is_whole = parse(data, reading.legacy_encoding)
    if root.number("fromhtml"):
        return html.blocks_of(_wrapped_page(root), reading)
    return [*Document(root, reading).blocks(is_whole), *doubted]


def _is_unescaped(data: bytes) -> bool:
    """Scripts and editors write letters straight into the file, in an encoding of their own."""
    if data.isascii() or re.search(rb"\\bin\d", data):
        return False
    return b"\\ansicpg" not in data[:1024] or is_utf8(data)


def _escaped(text: str) -> bytes:
    def escape(found: re.Match[str]) -> str:
        units = struct.iter_unpack("<h", found[0].encode("utf-16-le"))
        return r"{\uc0" + "".join(rf"\u{unit}" for (unit,) in units) + "}"

    return re.sub(r"[^\0-\x7f]+", escape, text).encode()


def _wrapped_page(root: Group) -> str:
    """Outlook keeps a mail's HTML inside Rich Text, and marks what it added with `htmlrtf`."""
    parts, is_added = [], False
    for item, is_tag in _in_order(root, False):
        if isinstance(item, Word) and item.name == "htmlrtf":
            is_added = bool(item.number)
        elif is_tag or not is_added:
            parts.append(item if isinstance(item, str) else "\n" if item.name == "par" else "")
    return tidy("".join(parts))


def _in_order(group: Group, is_tag: bool) -> Iterator[tuple[Word | str, bool]]:
    for item in group.items:
        if isinstance(item, Word | str):
            yield item, is_tag
        elif isinstance(item, Group) and item.name == "htmltag":
            yield from _in_order(item, True)
        elif isinstance(item, Group) and not item.is_optional and not item.name.endswith("tbl"):
            yield from _in_order(item, is_tag)
