"""PDF, through PDFium. It is not thread-safe, so it runs only in the parser process."""

from collections.abc import Iterator
from contextlib import closing

import pypdfium2
from pypdfium2 import raw

from threadwell.retrieval.documents import IndexingFailure, Place, Section, Unread
from threadwell.retrieval.formats.common import embedded
from threadwell.retrieval.formats.common.blocks import sections_of
from threadwell.retrieval.formats.layout.sections import Pages
from threadwell.retrieval.formats.pdf.page import Content, Page
from threadwell.retrieval.formats.reading import Reading

SIGNATURE = b"%PDF-"
_LOCKED = (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY)


def read(data: bytes, reading: Reading) -> list[Section]:
    try:
        with closing(pypdfium2.PdfDocument(data)) as document:
            return list(_sections(document, reading))
    except pypdfium2.PdfiumError as error:
        if error.err_code in _LOCKED:
            raise IndexingFailure.password_protected() from None
        raise IndexingFailure.corrupt("a PDF") from None


def _sections(document: pypdfium2.PdfDocument, reading: Reading) -> Iterator[Section]:
    if document.get_formtype() == raw.FORMTYPE_XFA_FULL:
        yield Unread("The form is an XFA form, which only Adobe Reader shows. Print it to a PDF.")
    elif document.get_formtype() != raw.FORMTYPE_NONE:
        document.init_forms()
    # Scanned pages get the file's OCR pages before the pictures on pages of text do.
    first = [_content(document, at, reading, illustrated=False) for at in range(len(document))]
    attached = [raw.FPDFDoc_GetAttachment(document, n) for n in range(document.count_attachments())]
    pages = Pages()
    for at, early in enumerate(first):
        content, place = (
            early or _content(document, at, reading, illustrated=True),
            Place("page", at + 1),
        )
        assert content
        yield from pages.sections(content.blocks, place)
        yield from (Unread(reason, place) for reason in dict.fromkeys(content.unread))
        attached += content.attachments
    for handle in filter(None, attached):
        yield from _attached(pypdfium2.PdfAttachment(handle, document), reading)


def _content(
    document: pypdfium2.PdfDocument, at: int, reading: Reading, *, illustrated: bool
) -> Content | None:
    try:
        with closing(document[at]) as loaded:
            page = Page(loaded, reading.ocr)
            return page.read() if illustrated or not page.is_illustrated else None
    except (pypdfium2.PdfiumError, ArithmeticError, ValueError):  # As from an infinite position.
        return Content(unread=["The page is corrupt."])


def _attached(attachment: pypdfium2.PdfAttachment, reading: Reading) -> list[Section]:
    """A portfolio is nothing but these."""
    name = attachment.get_name() or "without a name"
    try:
        data = bytes(attachment.get_data())
    except pypdfium2.PdfiumError:
        return [Unread(f"Attachment {name} was not read. It is not stored in the PDF.")]
    reading.unpack(len(data))
    return sections_of(embedded.file(data, name, reading))
