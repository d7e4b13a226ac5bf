"""Outlook's messages, with their attachments. See [MS-OXMSG]."""

import codecs
import struct
from collections.abc import Iterator
from datetime import datetime, timedelta

import compressed_rtf

from threadwell.retrieval.documents import Section, Unread
from threadwell.retrieval.formats import html, pictures, rtf
from threadwell.retrieval.formats.common import embedded
from threadwell.retrieval.formats.common.blocks import Block, sections_of
from threadwell.retrieval.formats.common.compound import Storage, number_at, wide
from threadwell.retrieval.formats.decoding import decode

STREAM = "__properties_version1.0"

_SUBJECT, _SENT, _BODY, _RICH_BODY, _WEB_BODY = 0x0037, 0x0039, 0x1000, 0x1009, 0x1013
_SENDER, _SENDER_ADDRESSES = 0x0C1A, (0x5D01, 0x0C1F)
_NAME, _ADDRESSES, _RECIPIENT_KIND = 0x3001, (0x39FE, 0x3003), 0x0C15
_CODE_PAGE, _WEB_CODE_PAGE = 0x3FFD, 0x3FDE
_ATTACHED, _FILENAMES, _CONTENT_ID = 0x3701, (0x3707, 0x3704, _NAME), 0x3712
_TIMES = {"Date": _SENT, "Start": 0x0060, "End": 0x0061}
_RECIPIENTS = {"To": (1, 0x0E04), "Cc": (2, 0x0E03), "Bcc": (3, 0x0E02)}
_CODECS = {20866: "koi8_r", 50220: "iso2022_jp", 51932: "euc_jp", 54936: "gb18030"}


class _Properties:
    def __init__(self, storage: Storage, encoding: str | None = None) -> None:
        self.storage = storage
        table = storage.read(STREAM)
        # The table's header has 8, 24 or 32 bytes, and each entry 16.
        entries = struct.iter_unpack("<HHIQ", table[len(table) % 16 :])
        self._numbers = {name: value for kind, name, _, value in entries if kind in (3, 0x40)}
        self.encoding = encoding or self.codec(_CODE_PAGE) or self.codec(_WEB_CODE_PAGE)

    def number(self, name: int) -> int:
        return int(self._numbers.get(name, 0))

    def codec(self, name: int) -> str | None:
        page = self.number(name) & 0xFFFF
        label = f"iso8859-{page - 28590}" if 28590 < page < 28606 else f"cp{page}"
        try:
            return codecs.lookup(_CODECS.get(page, label)).name
        except LookupError:
            return None

    def binary(self, name: int, kind: str = "0102") -> bytes:
        return self.storage.read(f"__substg1.0_{name:04X}{kind}")

    def text(self, *names: int) -> str:
        """The first of them that is there."""
        for name in names:
            if data := self.binary(name, "001F"):
                return wide(data).rstrip("\0")
            if data := self.binary(name, "001E").rstrip(b"\0"):
                return decode(data, self.storage.reading.legacy_encoding, self.encoding)
        return ""

    def person(self, name: int, addresses: tuple[int, ...]) -> str:
        shown, address = self.text(name), self.text(*addresses)
        return f"{shown} <{address}>".strip() if "@" in address and address != shown else shown


def read(storage: Storage) -> list[Section]:
    message = _Properties(storage)
    blocks: list[Block] = [f"{name}: {value}" for name, value in _headers(message) if value]
    blocks += ["", *_body(message)]
    for folder in storage.folders("__attach_version1.0_"):
        blocks += _attachment(_Properties(folder, message.encoding))
    return sections_of(blocks)


def _headers(message: _Properties) -> Iterator[tuple[str, str]]:
    yield "From", message.person(_SENDER, _SENDER_ADDRESSES)
    folders = message.storage.folders("__recip_version1.0_")
    people = [_Properties(folder, message.encoding) for folder in folders]
    for header, (kind, summary) in _RECIPIENTS.items():
        named = (
            p.person(_NAME, _ADDRESSES) for p in people if p.number(_RECIPIENT_KIND) & 3 == kind
        )
        yield header, ", ".join(named) or message.text(summary)
    for header, name in _TIMES.items():
        if 0 < (ticks := message.number(name)) < 2**61:
            moment = datetime(1601, 1, 1) + timedelta(microseconds=ticks // 10)
            yield header, f"{moment:%Y-%m-%d %H:%M} UTC"
    yield "Subject", message.text(_SUBJECT)


def _body(message: _Properties) -> list[Block]:
    """The plain version comes last, because it has lost the tables' columns."""
    reading = message.storage.reading
    blocks: list[Block] = []
    if page := message.binary(_WEB_BODY).rstrip(b"\0"):
        markup = decode(page, reading.legacy_encoding, message.codec(_WEB_CODE_PAGE))
        blocks = html.blocks_of(markup, reading)
    elif markup := message.text(_WEB_BODY):
        blocks = html.blocks_of(markup, reading)
    elif packed := message.binary(_RICH_BODY):
        reading.unpack(number_at(packed, 4))
        try:
            rich_text = compressed_rtf.decompress(packed)
        except Exception:  # The library raises nothing narrower.
            return [message.text(_BODY) or Unread("The message's text is damaged.")]
        blocks = rtf.blocks_of(rich_text, reading)
    return blocks if any(blocks) else [message.text(_BODY)]


def _attachment(attachment: _Properties) -> list[Block]:
    storage, name = attachment.storage, attachment.text(*_FILENAMES)
    if inner := storage.folders(f"__substg1.0_{_ATTACHED:04X}000D"):
        return embedded.file(inner[0], name, storage.reading)
    if not (data := attachment.binary(_ATTACHED)):
        return [Unread(f"Attachment {name} is empty, or is a link to a file elsewhere.")]
    if attachment.text(_CONTENT_ID) and pictures.is_picture(data):
        return embedded.picture(data, storage.reading)
    return embedded.file(data, name or "untitled", storage.reading)
