"""PDF, through PDFium. It is not thread-safe, so it runs only in the parser process."""

from contextlib import closing

import pypdfium2
import pypdfium2.raw

from threadwell.retrieval.documents import IndexingFailure, Place, Prose, Section
from threadwell.retrieval.formats.decoding import tidy
from threadwell.retrieval.formats.reading import Reading

SIGNATURE = b"%PDF-"
_LOCKED = (pypdfium2.raw.FPDF_ERR_PASSWORD, pypdfium2.raw.FPDF_ERR_SECURITY)


def read(data: bytes, reading: Reading) -> list[Section]:
    try:
        with closing(pypdfium2.PdfDocument(data)) as document:
            texts = [_page_text(page) for page in document]
            if not any(map(str.strip, texts)) and any(_has_image(page) for page in document):
                raise IndexingFailure(
                    "The PDF is scanned: it has images but no text. Run it through OCR first."
                )
    except pypdfium2.PdfiumError as error:
        if error.err_code in _LOCKED:
            raise IndexingFailure.password_protected() from None
        raise IndexingFailure.corrupt("a PDF") from None
    return [Prose(text, Place("page", number)) for number, text in enumerate(texts, 1)]


def _page_text(page: pypdfium2.PdfPage) -> str:
    with closing(page), closing(page.get_textpage()) as text_page:
        # PDFium marks a hyphen that only broke a word over two lines.
        return tidy(text_page.get_text_range().replace("\x02", ""))


def _has_image(page: pypdfium2.PdfPage) -> bool:
    with closing(page):
        return any(True for _ in page.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE]))
