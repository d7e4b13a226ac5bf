import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont, ImageOps

from tests.support.pages import FONT, picture, read, saved, text_of, unread
from threadwell.retrieval.documents import IndexingFailure
from threadwell.retrieval.formats.ocr import Ocr
from threadwell.retrieval.formats.ocr.tesseract import Tesseract

LINES = ["The tenant may end the lease", "with ninety days of notice."]
PAGE = picture(*LINES)


def photographed():
    """On a dark desk, from an angle, in uneven light."""
    desk = ImageOps.expand(PAGE, 90, 70)
    angle = (1, 0.06, -20, 0.02, 1.05, -10, 0.0001, 0.0002)
    seen = desk.transform(desk.size, Image.PERSPECTIVE, angle, Image.BICUBIC, fillcolor=70)
    lit = np.asarray(seen.rotate(-6, Image.BICUBIC, fillcolor=70)) * np.linspace(
        0.5, 0.9, seen.width
    )
    return saved(Image.fromarray(lit.astype(np.uint8)), "JPEG")


def turned_by_its_camera():
    exif = Image.Exif()
    exif[0x0112] = 6
    return saved(PAGE.rotate(90, expand=True), "JPEG", exif=exif)


def transparent(colour):
    image = Image.new("RGBA", PAGE.size, colour)
    image.putalpha(ImageOps.invert(PAGE))
    return saved(image)


SAVED = {
    **{kind: lambda kind=kind: saved(PAGE, kind) for kind in ("PNG", "JPEG", "WEBP", "GIF", "BMP")},
    **{f"turned {a}": lambda a=a: saved(PAGE.rotate(a, expand=True)) for a in (90, 180, 270)},
    "askew": lambda: saved(PAGE.rotate(8, Image.BICUBIC, expand=True, fillcolor=255)),
    "photographed": photographed,
    "turned by its camera": turned_by_its_camera,
    "light on dark": lambda: saved(ImageOps.invert(PAGE)),
    "black on transparent": lambda: transparent("black"),
    "white on transparent": lambda: transparent("white"),
    "small": lambda: saved(PAGE.resize((240, 60), Image.LANCZOS)),
    "CMYK": lambda: saved(PAGE.convert("CMYK"), "JPEG"),
    "16 bits": lambda: saved(
        Image.fromarray(np.asarray(PAGE).astype(np.uint16) * 250 + 999), "TIFF"
    ),
    "fax": lambda: saved(
        PAGE.resize((520, 65)).convert("1", dither=0), "TIFF", compression="group4", dpi=(204, 98)
    ),
}


@pytest.fixture(scope="module")
def tesseract():
    return Tesseract("eng")


@pytest.mark.parametrize("kind", SAVED)
def test_a_picture_reads_the_same_however_it_was_saved(kind, tesseract):
    assert text_of(SAVED[kind](), ocr=Ocr(tesseract)).split() == " ".join(LINES).split()


def test_each_page_of_a_tiff_is_read_up_to_the_limit(tesseract):
    first, *others = (picture(f"Invoice number {n}", size=(1000, 1000)) for n in (41, 42, 43))
    sections = read(
        saved(first, "TIFF", save_all=True, append_images=others), ocr=Ocr(tesseract, 2)
    )
    assert [(s.place.number, s.text[-2:]) for s in sections] == [(1, "41"), (2, "42"), (3, "")]
    assert "limit for one file, which is 2" in sections[2].reason


@pytest.mark.parametrize("ruled", [True, False])
def test_a_scanned_table_keeps_its_columns_and_its_lone_digits(ruled, tesseract):
    cells = [
        ["Item", "Debit", "Credit"],
        ["Rent", "900", ""],
        ["Refund", "", "900"],
        ["Fee", "5", ""],
    ]
    page = Image.new("L", (620, 260), 255)
    for y, row in enumerate(cells):
        for x, cell in enumerate(row):
            page.paste(picture(cell, size=(180, 60)), (20 + 190 * x, 10 + 56 * y))
    for at in range(5 * ruled):
        ImageDraw.Draw(page).line([20, 16 + 56 * at, 590, 16 + 56 * at], 0, 2)
        ImageDraw.Draw(page).line([20 + 190 * at, 16, 20 + 190 * at, 240], 0, 2)
    text = text_of(saved(page), ocr=Ocr(tesseract))
    assert text.splitlines() == [" | ".join(row).rstrip() for row in cells]


def test_what_cannot_be_made_out_is_named_and_not_guessed(tesseract):
    mirrored = ImageOps.mirror(picture(*LINES * 2, size=(520, 200)))
    [section] = read(saved(mirrored), ocr=Ocr(tesseract))
    assert "could not make out its words" in section.reason


def test_pale_lines_are_read_beside_black_ones_and_a_bar_is_no_line(tesseract):
    page = picture(LINES[0], size=(520, 200))
    page.paste(picture(LINES[1]).point(lambda tone: 215 + tone * 40 // 255), (0, 60))
    ImageDraw.Draw(page).rectangle([20, 150, 500, 168], 60)
    sections = read(saved(page), ocr=Ocr(tesseract))
    assert [section.text.split() for section in sections] == [" ".join(LINES).split()]


def test_raised_and_lowered_digits_are_told_from_degrees_and_quotes(tesseract):
    page, left = Image.new("L", (1100, 110), 255), 20
    runs = "Keep 10|^6| cells in 4 m|^2|, at 20° with 10|^-3| of CO|_2| in the “jar”"
    for run in runs.split("|"):
        rise, text = {"^": 12, "_": -6}.get(run[0], 0), run.lstrip("^_")
        font = ImageFont.truetype(FONT, 22 if rise else 32)
        ImageDraw.Draw(page).text((left, 65 - rise), text, 0, font, "ls")
        left += font.getlength(text)
    text = text_of(saved(page), ocr=Ocr(tesseract))
    assert text == "Keep 10⁶ cells in 4 m², at 20° with 10⁻³ of CO₂ in the “jar”"


def test_a_missing_language_is_named():
    [(_, reason)] = unread(read(saved(PAGE), ocr=Ocr(Tesseract("eng+xyz"))))
    assert reason.endswith("lacks the OCR language xyz.")


@pytest.mark.parametrize("length", [20, 400])
def test_a_picture_that_is_cut_short_is_corrupt(length):
    with pytest.raises(IndexingFailure, match="corrupt"):
        read(saved(PAGE)[:length])
