"""Reads files. A format is one module, chosen by the file's content first and its name second."""

import re
from pathlib import PurePosixPath

from threadwell.retrieval.documents import IndexingFailure, Prose, Section
from threadwell.retrieval.formats import delimited, html, json, office, pdf
from threadwell.retrieval.formats.decoding import decode
from threadwell.retrieval.formats.reading import Reading

_TEXT_READERS = {
    ".csv": delimited.read,
    ".tsv": delimited.read,
    ".htm": html.read,
    ".html": html.read,
    ".xhtml": html.read,
    ".json": json.read,
    ".jsonl": json.read,
    ".ndjson": json.read,
}
_OFFICE_EXTENSIONS = {".doc", ".docx", ".ppt", ".pptx", ".xls", ".xlsx"}
_WEB_PAGE = re.compile(rb"<(!doctype html|html|table)\b", re.IGNORECASE)


def read(data: bytes, filename: str, reading: Reading) -> list[Section]:
    extension = PurePosixPath(filename.strip()).suffix.lower()
    if not data:
        return []
    if data.startswith(office.SIGNATURES):
        return office.read(data, reading.max_expanded_bytes)
    if data.startswith(pdf.SIGNATURE) or extension == ".pdf":
        return pdf.read(data, reading)
    if data.startswith(b"{\\rtf"):
        raise IndexingFailure(
            "The file is in Rich Text Format, which is not supported. Save it as .docx or .pdf.",
            "unsupported_file",
        )
    if extension in _OFFICE_EXTENSIONS:
        # Many programs' "export to Word" or "to Excel" writes a web page under such a name.
        if _WEB_PAGE.search(data, 0, 1024):
            return html.read(decode(data, reading.legacy_encoding))
        raise IndexingFailure.corrupt(f"a {extension} file")
    text = decode(data, reading.legacy_encoding)
    reader = _TEXT_READERS.get(extension)
    return reader(text) if reader else [Prose(text)]
