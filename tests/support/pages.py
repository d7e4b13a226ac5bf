"""Draws small PDFs and pictures, with everything placed by hand."""

import io
from pathlib import Path

import reportlab
from PIL import Image, ImageDraw, ImageFont
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas

from threadwell.retrieval import formats
from threadwell.retrieval.documents import Unread
from threadwell.retrieval.formats.reading import Reading

FONT = Path(reportlab.__file__).parent / "fonts/Vera.ttf"


def drawn(*pages, size=(600, 800)):
    """Each page is a function that draws on a canvas."""
    file = io.BytesIO()
    canvas = Canvas(file, pagesize=size)
    for page in pages:
        canvas.setFont("Helvetica", 10)
        page(canvas)
        canvas.showPage()
    canvas.save()
    return file.getvalue()


def lines(canvas, texts, x=50, y=700, step=12):
    for at, text in enumerate(texts):
        canvas.drawString(x, y - at * step, text)


def rows(canvas, cells, xs, y=700, step=16):
    """A negative x is the right edge of its column."""
    for at, row in enumerate(cells):
        for x, cell in zip(xs, row, strict=True):
            (canvas.drawRightString if x < 0 else canvas.drawString)(abs(x), y - at * step, cell)


def picture(*texts, size=(520, 130)):
    image = Image.new("L", size, 255)
    font = ImageFont.truetype(FONT, 26)
    ImageDraw.Draw(image).multiline_text((20, 20), "\n".join(texts), 0, font, spacing=12)
    return image


def saved(image, kind="PNG", **options):
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def scan(image, x=50, y=500):
    """A page that shows the picture at 200 dpi."""
    width, height = (side * 72 / 200 for side in image.size)
    return lambda canvas: canvas.drawImage(ImageReader(image), x, y, width, height)


def read(data, **options):
    return formats.read(data, "file", Reading(**options))


def text_of(data, **options):
    return "\n\n".join(filter(None, (section.text for section in read(data, **options))))


def unread(sections):
    return [(s.place and s.place.number, s.reason) for s in sections if isinstance(s, Unread)]
