"""Mail with its attachments, and web archives, which are stored in the same way."""

import base64
import quopri
import re
from collections.abc import Iterator
from email import policy
from email.errors import CloseBoundaryNotFoundDefect
from email.message import Message
from email.parser import BytesParser
from typing import cast

from threadwell.retrieval.documents import IndexingFailure, Prose, Section, Unread
from threadwell.retrieval.formats import html, pictures, rtf
from threadwell.retrieval.formats.common import embedded
from threadwell.retrieval.formats.common.blocks import Block, sections_of
from threadwell.retrieval.formats.decoding import decode
from threadwell.retrieval.formats.reading import Reading

EXTENSIONS = {".eml", ".mht", ".mhtml"}
_SHOWN_HEADERS = ("From", "To", "Cc", "Bcc", "Date", "Subject")

_HEADER = re.compile(rb"(?:[!-9;-~]+:[^\n]*\n(?:[ \t][^\n]*\n)*+)++\r?\n")
_TRANSFER = "Content-Transfer-Encoding"
_MESSAGES = ("message/rfc822", "message/global")
_FOR_MACHINES = re.compile(r"text/css|javascript|font|x-mso")


def is_mail(data: bytes) -> bool:
    head = _HEADER.match(data, 0, 2**16)
    return bool(head and re.search(rb"(?im)^MIME-Version:", head[0]))


def read(data: bytes, reading: Reading) -> list[Section]:
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.decode("utf-16", "replace").encode()
    # The newer policy parses a header whenever it is touched, and some mistakes make it raise.
    message = BytesParser().parsebytes(data.removeprefix(b"\xef\xbb\xbf").lstrip())
    if not any(name in message for name in (*_SHOWN_HEADERS, "Content-Type")):
        return [Prose(decode(data, reading.legacy_encoding))]
    if message.get_content_type() == "multipart/encrypted" or (
        message.get_param("smime-type") == "enveloped-data"
    ):
        raise IndexingFailure("The message is encrypted. Upload a decrypted copy.")
    return sections_of(_message(message, reading))


def _message(message: Message, reading: Reading) -> Iterator[Block]:
    for name in _SHOWN_HEADERS:
        values = (value for key, value in message.raw_items() if key.lower() == name.lower())
        if text := ", ".join(_header_text(value, reading) for value in values):
            yield f"{name}: {text}"
    yield ""
    yield from _part(message, reading)


def _part(part: Message, reading: Reading) -> Iterator[Block]:
    kind, name = part.get_content_type(), _filename(part, reading)
    if kind in _MESSAGES and _transfer_encoding(part) == "base64":
        # Against the rules, so the parser has taken the base64 for a message's text.
        [inner] = cast(list[Message], part.get_payload())
        data = base64.b64decode(f"{inner.get_payload()}==".encode("ascii", "ignore"))
        yield from embedded.file(data, name or "message.eml", reading)
        return
    if any(isinstance(defect, CloseBoundaryNotFoundDefect) for defect in part.defects):
        yield Unread("The message is cut short, so its end may be missing.")
    if part.is_multipart():
        yield from _parts(kind, cast(list[Message], part.get_payload()), reading)
        return
    data = _content(part)
    is_attached = part.get_content_disposition() == "attachment"
    if (_FOR_MACHINES.search(kind) and not is_attached) or kind.endswith("-signature"):
        return
    if pictures.is_picture(data) and not is_attached:
        yield from embedded.picture(data, reading)
    elif kind.startswith(("text/", "multipart/")) and not name and not rtf.SIGNATURE.match(data):
        yield from _body(part, data, reading)
    else:
        if kind.startswith("text/") and (charset := part.get_content_charset()):
            data = _in_unicode(data, charset)
        yield from embedded.file(data, name or f"untitled.{part.get_content_subtype()}", reading)


def _transfer_encoding(part: Message) -> str:
    """Python takes one with a space, quotes or a comment for unknown, and decodes nothing."""
    found = re.search(r"[\w-]+", str(part.get(_TRANSFER, "")))
    return found[0].lower() if found else ""


def _content(part: Message) -> bytes:
    encoding = _transfer_encoding(part)
    del part[_TRANSFER]
    if encoding == "quoted-printable":  # Gateways may pad lines, which hides their soft breaks.
        raw = cast(bytes, part.get_payload(decode=True))
        return quopri.decodestring(re.sub(rb"=[ \t]+(?=\r?\n)", b"=", raw))
    part[_TRANSFER] = encoding
    return cast(bytes, part.get_payload(decode=True))


def _parts(kind: str, parts: list[Message], reading: Reading) -> Iterator[Block]:
    if kind == "multipart/alternative":
        # The last is the richest, and is what a mail program shows.
        versions = list(filter(_is_version, parts))
        read = (list(_part(version, reading)) for version in reversed(versions))
        yield from next((blocks for blocks in read if any(blocks)), [])
        parts = [part for part in parts if not _is_version(part)]
    for part in parts:
        if kind not in _MESSAGES:
            yield from _part(part, reading)
            continue
        try:
            with reading.inner_file():
                yield from ["", "Attached message:", *_message(part, reading)]
        except IndexingFailure as failure:
            yield Unread(f"An attached message was not read. {failure.message}")


def _is_version(part: Message) -> bool:
    """Invitations stand among the versions of a body, and scripts put attachments there too."""
    if part.get_filename() or part.get_content_disposition() == "attachment":
        return False
    kind = part.get_content_type()
    return kind != "text/calendar" and kind.startswith(("text/", "multipart/", "application/rtf"))


def _body(part: Message, data: bytes, reading: Reading) -> list[Block]:
    try:
        text = decode(data, reading.legacy_encoding, part.get_content_charset())
    except IndexingFailure as failure:
        return [Unread(f"A part of the message was not read. {failure.message}")]
    if part.get_content_subtype() == "html":
        return html.blocks_of(text, reading)
    if str(part.get_param("format")).lower() == "flowed":  # A space at its end continues a line.
        joint = "" if str(part.get_param("delsp")).lower() == "yes" else " "
        text = re.sub(r"(?<!\n--) \n(?=[^\n>])", joint, text)
    return [text] if text.strip() else []


def _in_unicode(data: bytes, charset: str) -> bytes:
    """Only the mail's header knows an attached text's encoding."""
    try:
        return data if rtf.SIGNATURE.match(data) else decode(data, label=charset).encode()
    except IndexingFailure:
        return data


def _filename(part: Message, reading: Reading) -> str:
    return _header_text(part.get_filename(""), reading)


def _header_text(value: str, reading: Reading) -> str:
    if re.search("[\udc80-\udcff]", value):  # Sent raw, against the rules.
        value = decode(value.encode("utf-8", "surrogateescape"), reading.legacy_encoding)
    return str(policy.default.header_factory("subject", " ".join(value.split())[:10_000]))
