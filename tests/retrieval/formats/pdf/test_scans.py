import pytest
from PIL import Image, ImageFilter

from tests.support.pages import drawn, lines, picture, read, scan, text_of, unread
from threadwell.retrieval.formats.ocr import Ocr
from threadwell.retrieval.formats.ocr.engine import Transcript

NOTICE = "The tenant may end the lease."
BODY = ["The rent is due on the first day of each month, and is paid by transfer."] * 3


class Counting:
    """Reads each picture as its number."""

    def __init__(self, describes=False):
        self.describes, self.count = describes, 0

    def read(self, image, digest):
        self.count += 1
        return Transcript([f"Picture {self.count}"])


def body(canvas):
    lines(canvas, BODY)


def both(*parts):
    return lambda canvas: [part(canvas) for part in parts]


def test_a_scan_is_read_on_its_page_and_a_picture_in_its_place():
    illustrated = both(body, scan(picture("Code ABC-12345")), lambda c: lines(c, ["End."], y=400))
    sections = read(drawn(body, scan(picture(NOTICE)), illustrated))
    assert [section.place.number for section in sections] == [1, 2, 3]
    assert sections[1].text == NOTICE
    assert sections[2].text.endswith("transfer.\n\nCode ABC-12345\n\nEnd.")


@pytest.mark.parametrize("rotation", [0, 90])
def test_a_stamp_on_a_scan_is_read_once(rotation):
    def stamp(canvas):
        canvas.setPageRotation(rotation)
        lines(canvas, ["Filed"], 60, 505)

    assert text_of(drawn(both(scan(picture(NOTICE)), stamp))) == f"{NOTICE}\n\nFiled"


def test_text_icons_backgrounds_and_scans_that_were_read_before_cost_no_ocr():
    def already_read(canvas):
        canvas.drawString(60, 520, NOTICE, mode=3)

    engine, ground = Counting(), Image.new("L", (900, 130), 240)
    pages = [
        both(body, scan(Image.new("L", (60, 60)))),
        both(scan(ground, y=670), body),
        both(scan(picture(NOTICE)), already_read),
    ]
    assert text_of(drawn(*pages), ocr=Ocr(engine)).count(NOTICE) == 1
    assert engine.count == 0


def test_a_logo_on_every_page_is_read_once():
    engine = Counting()
    assert (
        text_of(drawn(*[both(body, scan(picture("Logo")))] * 3), ocr=Ocr(engine)).count("Picture 1")
        == 3
    )
    assert engine.count == 1


def test_pages_past_the_limit_are_named_and_scans_go_before_illustrations():
    first, second, third = (scan(picture(word, size=(1000, 1000)), y=200) for word in "ABC")
    sections = read(drawn(both(body, first), second, third), ocr=Ocr(Counting(), max_pages=1))
    assert [(s.place.number, s.text) for s in sections if "Picture" in s.text] == [(2, "Picture 1")]
    assert [page for page, reason in unread(sections) if "limit" in reason] == [1, 3]


def test_ocr_stops_when_its_share_of_the_time_is_spent():
    sections = read(drawn(body, scan(picture(NOTICE))), ocr=Ocr(Counting(), cpu_seconds=0))
    assert unread(sections) == [
        (2, "The page is scanned. The time for OCR ran out. Split the file.")
    ]


def test_a_blank_scan_is_passed_over_and_a_wordless_one_is_named():
    wordless = picture()
    wordless.paste(0, (100, 20, 200, 110))
    sections = read(drawn(body, scan(picture()), scan(wordless)))
    assert unread(sections) == [(3, "The page is a picture in which no words were found.")]


@pytest.mark.parametrize("describes", [True, False])
def test_a_drawn_chart_is_shown_only_to_an_engine_that_can_describe_it(describes):
    def bars(canvas):
        for at in range(4):
            canvas.rect(100 + 40 * at, 400, 30, 50 + 30 * at, fill=1)

    text = text_of(drawn(both(body, bars)), ocr=Ocr(Counting(describes)))
    assert ("Picture 1" in text) == describes


def test_a_page_that_is_partly_illegible_keeps_the_rest_and_says_so():
    page = picture(NOTICE, NOTICE, size=(520, 200))
    page.paste(
        picture(NOTICE, NOTICE).filter(ImageFilter.GaussianBlur(4)).crop((0, 10, 520, 100)),
        (0, 100),
    )
    sections = read(drawn(body, scan(page)))
    assert NOTICE in sections[1].text
    [(number, reason)] = unread(sections)
    assert (number, "some of its words" in reason) == (2, True)


def test_a_stamp_does_not_hide_that_a_scan_gave_no_words():
    smudged = picture(NOTICE, NOTICE).filter(ImageFilter.MinFilter(15))
    page = both(scan(smudged, 0, 10), lambda canvas: lines(canvas, ["ACME-0017"], 2, 2))
    [(_, reason)] = unread(read(drawn(page, size=(190, 58))))
    assert "no words were found" in reason
