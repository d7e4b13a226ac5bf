"""Word, PowerPoint and Excel files, old and new. All use of office-oxide is here."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Literal

import office_oxide

from threadwell.retrieval.documents import IndexingFailure, Prose, Section
from threadwell.retrieval.formats.decoding import tidy
from threadwell.retrieval.formats.tables import table_of

_Kind = Literal["docx", "xlsx", "pptx", "doc", "xls", "ppt"]

_ZIP = b"PK\x03\x04"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
SIGNATURES = (_ZIP, _COMPOUND_FILE)

_FOLDERS: dict[str, _Kind] = {"word": "docx", "ppt": "pptx", "xl": "xlsx"}
_STREAMS: dict[str, _Kind] = {
    "WordDocument": "doc",
    "PowerPoint Document": "ppt",
    "Workbook": "xls",
}
_AN_OFFICE_FILE = "a Word, PowerPoint or Excel file"
_GAVE_UP = "[output truncated: the document's text exceeds"
_CELL = re.compile(r"((?:[^\\|]|\\.)*+)\|")
_ESCAPE = re.compile(r"\\([^\w\s]|_)|<br>")


def read(data: bytes, max_expanded_bytes: int) -> list[Section]:
    zipped = data.startswith(_ZIP)
    for kind in _zipped_kinds(data, max_expanded_bytes) if zipped else _compound_kinds(data):
        try:
            with office_oxide.Document.from_bytes(data, kind) as document:
                if kind in ("xlsx", "xls"):
                    return list(_sheets(_whole(document.to_markdown())))
                return [Prose(_whole(document.plain_text()))]
        except office_oxide.OfficeOxideError as error:
            if "encrypted" in str(error):
                raise IndexingFailure.password_protected() from None
    raise IndexingFailure.corrupt(_AN_OFFICE_FILE)


def _zipped_kinds(data: bytes, max_expanded_bytes: int) -> list[_Kind]:
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except (zipfile.BadZipFile, zlib.error, ValueError, NotImplementedError):
        raise IndexingFailure.corrupt(_AN_OFFICE_FILE) from None
    # An archive that understates its sizes meets the process's memory limit instead.
    if sum(member.file_size for member in members) > max_expanded_bytes:
        raise IndexingFailure(
            f"The file unpacks to more than the limit of {max_expanded_bytes:,} bytes."
        )
    if any(member.flag_bits & 1 for member in members):
        raise IndexingFailure.password_protected()
    folders = {member.filename.partition("/")[0] for member in members}
    if kinds := [kind for folder, kind in _FOLDERS.items() if folder in folders]:
        return kinds
    raise IndexingFailure(f"The file is an archive, not {_AN_OFFICE_FILE}.", "unsupported_file")


def _compound_kinds(data: bytes) -> list[_Kind]:
    """There can be several, since one document may embed another."""
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise IndexingFailure.password_protected()
    return [kind for stream, kind in _STREAMS.items() if stream.encode("utf-16-le") in data]


def _whole(text: str) -> str:
    """The library leaves a notice where it gives up. Half a document must not pass for all."""
    if _GAVE_UP in text:
        raise IndexingFailure("The file has too much text to be read whole. Split it into parts.")
    return tidy(text)


def _sheets(markdown: str) -> Iterator[Section]:
    """Markdown is the one form that has both every row and the bounds of its cells."""
    for sheet in filter(None, re.split(r"^## ", markdown, flags=re.MULTILINE)):
        name, *lines = sheet.split("\n")
        rows = [line for line in lines if line.startswith("| ")]
        notes = "\n".join(line for line in lines if line and not line.startswith("| "))
        del rows[1:2]  # The rule under the first row.
        yield from table_of((map(_unescaped, _CELL.findall(row, 1)) for row in rows), name)
        if notes or not rows:  # Comments, or a sheet that is only sentences.
            yield Prose(f"{name}\n{_unescaped(notes)}")


def _unescaped(markdown: str) -> str:
    return _ESCAPE.sub(lambda escape: escape[1] or " ", markdown)
