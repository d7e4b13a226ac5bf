"""Reads files. A format is one module, chosen by the file's content first and its name second."""

import re
from collections.abc import Callable
from pathlib import PurePosixPath

from threadwell.retrieval.documents import IndexingFailure, Prose, Section
from threadwell.retrieval.formats import (
    delimited,
    eml,
    epub,
    html,
    json,
    markdown,
    msg,
    opendocument,
    pdf,
    pictures,
    rtf,
)
from threadwell.retrieval.formats.common import compound, package
from threadwell.retrieval.formats.common.compound import Storage
from threadwell.retrieval.formats.common.damage import refusing_damage
from threadwell.retrieval.formats.common.package import Package, Part
from threadwell.retrieval.formats.decoding import decode, doubts
from threadwell.retrieval.formats.office import doc, docx, ole_objects, ppt, pptx, xls, xlsb, xlsx
from threadwell.retrieval.formats.reading import Reading

_BY_EXTENSION: dict[str, Callable[[str, Reading], list[Section]]] = {
    **dict.fromkeys((".csv", ".tsv"), delimited.read),
    **dict.fromkeys((".htm", ".html", ".xhtml"), html.read),
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), json.read),
    **dict.fromkeys((".markdown", ".md", ".mdx"), markdown.read),
}
_BY_MEMBER: dict[str, Callable[[Package], list[Section]]] = {
    "META-INF/container.xml": epub.read,
    "content.xml": opendocument.read,
}
_BY_MAIN_FOLDER: dict[str, Callable[[Part], list[Section]]] = {
    "word": docx.read,
    "ppt": pptx.read,
    "xl": lambda book: xlsb.read(book) if book.name.endswith(".bin") else xlsx.read(book),
}
_BY_STREAM: dict[str, Callable[[Storage], list[Section]]] = {
    "WordDocument": doc.read,
    "PowerPoint Document": ppt.read,
    **dict.fromkeys(xls.STREAMS, xls.read),
    msg.STREAM: msg.read,
    **dict.fromkeys(ole_objects.STREAMS, ole_objects.read),
}
_NEVER_PLAIN_TEXT = {
    *(".doc", ".docx", ".ppt", ".pptx", ".xls", ".xlsb", ".xlsx"),
    *(".epub", ".odp", ".ods", ".odt"),
}
_A_DOCUMENT = "an Office, OpenDocument, EPUB or Outlook file"
_WEB_PAGE = re.compile(r"<(!doctype html|html|table)\b", re.IGNORECASE)


def read(data: bytes, filename: str, reading: Reading) -> list[Section]:
    extension = PurePosixPath(filename.strip()).suffix.lower()
    if not data:
        return []
    if data.startswith(package.SIGNATURE):
        with refusing_damage(_A_DOCUMENT):
            return _read_package(Package(data, reading))
    if data.startswith(compound.SIGNATURE):
        with refusing_damage(_A_DOCUMENT):
            return read_storage(Storage.open(data, reading))
    if rtf.SIGNATURE.match(data):
        with refusing_damage("Rich Text"):
            return rtf.read(data, reading)
    if pictures.is_picture(data):
        return pictures.read(data, reading)
    if data.startswith(pdf.SIGNATURE) or extension == ".pdf":
        return pdf.read(data, reading)
    if extension in eml.EXTENSIONS or eml.is_mail(data):
        with refusing_damage("a mail message"):
            return eml.read(data, reading)
    text = decode(data, reading.legacy_encoding)
    if rtf.SIGNATURE.match(text[:100].encode()):  # Saved again by an editor, as UTF-16.
        return read(text.encode(), filename, reading)
    return _read_text(text, extension, reading) + doubts(data, reading.legacy_encoding)


def read_storage(storage: Storage) -> list[Section]:
    if "EncryptedPackage" in storage:
        raise IndexingFailure.password_protected()
    for stream, reader in _BY_STREAM.items():
        if stream in storage:
            with refusing_damage(_A_DOCUMENT):
                return reader(storage)
    raise IndexingFailure(f"The file is not {_A_DOCUMENT}.", "unsupported_file")


def _read_package(archive: Package) -> list[Section]:
    for main in Part(archive).linked("officeDocument"):
        if office_reader := _BY_MAIN_FOLDER.get(main.name.partition("/")[0].lower()):
            return office_reader(main)
    for member, reader in _BY_MEMBER.items():
        if member in archive:
            return reader(archive)
    raise IndexingFailure(f"The file is an archive, not {_A_DOCUMENT}.", "unsupported_file")


def _read_text(text: str, extension: str, reading: Reading) -> list[Section]:
    if extension in _NEVER_PLAIN_TEXT:
        extension = _exported_as(text, extension)
    reader = _BY_EXTENSION.get(extension)
    return reader(text, reading) if reader else [Prose(text)]


def _exported_as(text: str, extension: str) -> str:
    """Many programs' "export to Word" or "to Excel" writes plainer things under such a name."""
    if re.search(r"<(\w+:)?(Workbook|wordDocument)\b", text[:1024]):
        raise IndexingFailure(
            "The file is in Office 2003's XML format. Save it as .xlsx or .docx.",
            "unsupported_file",
        )
    if _WEB_PAGE.search(text, 0, 1024):
        return ".html"
    if extension == ".xls" and "\t" in text[:1024]:
        return ".tsv"
    raise IndexingFailure.corrupt(f"a {extension} file")
