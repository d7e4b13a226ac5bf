"""Word, PowerPoint and Excel files, old and new. All use of office-oxide is here."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any, Literal

import office_oxide
import orjson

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


def read(data: bytes, max_expanded_bytes: int) -> list[Section]:
    zipped = data.startswith(_ZIP)
    for kind in _zipped_kinds(data, max_expanded_bytes) if zipped else _compound_kinds(data):
        try:
            with office_oxide.Document.from_bytes(data, kind) as document:
                if kind in ("xlsx", "xls"):
                    return list(_sheets(orjson.loads(document.to_ir_json())))
                return [Prose(tidy(document.plain_text()))]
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


def _sheets(workbook: dict[str, Any]) -> Iterator[Section]:
    for sheet in workbook["sections"]:
        rows: list[list[str]] = []
        for element in sheet["elements"]:
            if element["type"] == "table":
                rows += [[_text_of(cell) for cell in row["cells"]] for row in element["rows"]]
            else:
                rows.append([_text_of(element)])
        yield from table_of(rows, tidy(sheet.get("title") or ""))


def _text_of(node: dict[str, Any]) -> str:
    if node.get("type") == "text":
        return tidy(node["text"])
    joiner = "" if node.get("type") in ("paragraph", "heading") else " "
    return joiner.join(map(_text_of, node.get("content", ()))) or " "
