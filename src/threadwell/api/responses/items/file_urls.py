"""Fetches the file at a caller's `file_url`."""

import codecs
import mimetypes
import re
from contextlib import suppress
from email.message import EmailMessage
from pathlib import PurePosixPath

from threadwell import confined
from threadwell.errors import InvalidRequest
from threadwell.outbound.door import Door
from threadwell.outbound.errors import OutboundError, Refused
from threadwell.text import storable

_MAX_BYTES = 50 * 2**20
_LONGEST_HEADER = 1024
# Servers send these for files that they know nothing about.
_SAYS_LITTLE = (
    "",
    "application/octet-stream",
    "binary/octet-stream",
    "application/zip",
    "text/plain",
)
_WINDOWS_CSV = "application/vnd.ms-excel"
_CODE_PAGE = re.compile("iso.?8859|latin|windows|cp|koi8|shift|euc|gb|big5", re.IGNORECASE)
_SAYS_ITS_OWN = (b"%PDF", b"{\\rtf")


async def fetch(
    door: Door, project_id: int, url: str, param: str, seconds: float
) -> tuple[str, bytes]:
    """A name that ends as the file's type suggests, and its content."""
    try:
        reply = await door.request(
            "GET", url, seconds=seconds, max_bytes=_MAX_BYTES, follow_redirects=True
        )
    except OutboundError as error:
        code = "invalid_url" if isinstance(error, Refused) else "invalid_value"
        raise InvalidRequest(f"Invalid '{param}': {error}", param=param, code=code) from None
    if reply.status_code != 200:
        message = f"Invalid '{param}': its server answered with status {reply.status_code}."
        raise InvalidRequest(message, param=param, code="invalid_value")
    path = _offered_name(reply.headers.get("content-disposition", "")) or reply.url.path
    name = storable(PurePosixPath(path).name[-200:]) or "file"
    media_type = reply.headers.get("content-type", "").partition(";")[0].strip().lower()
    content, charset = reply.content, reply.charset_encoding
    if charset and _CODE_PAGE.match(charset) and media_type.startswith("text/"):
        content = await confined.in_thread(project_id, _in_unicode, content, charset)
    return name + _missing_extension(name, media_type), content


def _in_unicode(content: bytes, charset: str) -> bytes:
    """The readers never see the header. Some servers call every file text."""
    if content.startswith(_SAYS_ITS_OWN) or b"\0" in content:
        return content
    with suppress(UnicodeError):
        content.decode()
        return content
    try:  # As in browsers, Latin-1 stands for the wider encoding that replaced it.
        codec = "cp1252" if codecs.lookup(charset).name == "iso8859-1" else charset
        return content.decode(codec).encode("utf-8-sig")
    except (LookupError, ValueError):
        return content


def _offered_name(disposition: str) -> str | None:
    headers = EmailMessage()
    headers.set_raw("Content-Disposition", disposition[:_LONGEST_HEADER])
    try:
        return headers.get_filename()
    except (ValueError, IndexError):
        return None


def _missing_extension(name: str, media_type: str) -> str:
    """`report.php` and `2401.12345` may be PDF files."""
    named_type, _ = mimetypes.guess_type(f"/{name}")
    if media_type == "text/plain" and "." not in name:
        return ".txt"
    if (media_type, named_type) == (_WINDOWS_CSV, "text/csv"):
        return ""
    if media_type == named_type or media_type in _SAYS_LITTLE:
        return ""
    return mimetypes.guess_extension(media_type) or ""
