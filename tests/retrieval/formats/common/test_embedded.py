import base64
import io
import struct

import docx
import pytest
from pptx import Presentation

from tests.support import documents
from tests.support.compound_files import compound_file
from tests.support.reading import lines, photographed, read, unread
from threadwell.retrieval.documents import Place, Unread
from threadwell.retrieval.formats.ocr import Ocr

WORDS = "The deposit is refunded"
SCAN = photographed(WORDS)


def in_word():
    document = docx.Document()
    document.add_picture(io.BytesIO(SCAN))
    return documents.saved_bytes(document)


def in_slides(count=1):
    deck = Presentation()
    for _ in range(count):
        deck.slides.add_slide(deck.slide_layouts[6]).shapes.add_picture(io.BytesIO(SCAN), 0, 0)
    return documents.saved_bytes(deck)


HOLDERS = {
    "a.docx": in_word,
    "a.pptx": in_slides,
    "a.rtf": lambda: rf"{{\rtf1{{\pict\pngblip {SCAN.hex()}}}}}",
    "a.html": lambda: f'<img src="data:image/png;base64,{base64.b64encode(SCAN).decode()}">',
    "a.epub": lambda: documents.epub('<img src="../scan.png"/>', **{"scan.png": SCAN}),
    "a.odt": lambda: documents.opendocument(
        '<office:text><draw:frame><draw:image xlink:href="scan.png"/></draw:frame></office:text>',
        **{"scan.png": SCAN},
    ),
}


@pytest.mark.parametrize("name", HOLDERS)
def test_a_pasted_scan_is_read_or_named(name):
    file = HOLDERS[name]()
    assert lines(name, file) == [WORDS]
    assert "picture was not read" in unread(name, file, ocr=Ocr(max_pages=0))[0]


def test_an_unread_picture_is_named_on_each_slide_that_shows_it():
    sections = read("a.pptx", in_slides(2), ocr=Ocr(max_pages=0))
    assert [(type(s), s.place) for s in sections] == [(Unread, Place("slide", n)) for n in (1, 2)]


def test_the_text_that_a_metafile_draws_is_read():
    header = struct.pack("<II32x4s", 1, 44, b" EMF")
    text = struct.pack("<II32xiIII", 84, 64, 0, 4, 56, 0) + "Rent".encode("utf-16-le")
    assert lines("a.rtf", rf"{{\rtf1{{\pict\emfblip {(header + text).hex()}}}}}") == ["Rent"]


def test_an_embedded_file_is_read():
    deck = Presentation()
    shapes = deck.slides.add_slide(deck.slide_layouts[6]).shapes
    wrapped = compound_file({"Package": documents.xlsx(Costs=[["Rent", 900]])})
    shapes.add_ole_object(io.BytesIO(wrapped), "Excel.Sheet.12", 0, 0)
    seen = lines("a.pptx", documents.saved_bytes(deck))
    assert seen == ["Embedded file, sheet 1:", "Costs", "Rent | 900"]
