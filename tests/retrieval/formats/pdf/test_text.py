import pytest
from reportlab.platypus import Paragraph

from tests.support.pages import drawn, lines, read, rows, text_of

FIRST = [
    "The tenant shall keep the pump in good",
    "order and shall have it looked at by a",
    "qualified fitter at least once in each",
    "year, and the owner shall bear the cost",
]
SECOND = [
    "of any part that has worn out in normal",
    "use, provided that he was told about it",
    "in writing within a month of the day on",
    "which the fault was first discovered.",
]
TITLE = "Agreement about the care of the pump and about who pays for its parts"


def in_turn(canvas):
    lines(canvas, FIRST)
    lines(canvas, SECOND, 260)


def row_by_row(canvas):
    rows(canvas, zip(FIRST, SECOND, strict=True), [50, 260], step=12)


def right_first(canvas):
    lines(canvas, SECOND, 260, 695)
    lines(canvas, FIRST)


@pytest.mark.parametrize("columns", [in_turn, row_by_row, right_first])
def test_columns_are_read_one_after_the_other_and_a_table_below_them_across(columns):
    def page(canvas):
        canvas.drawString(50, 730, TITLE)
        columns(canvas)
        rows(canvas, [["Part", "Price"], ["Seal", "12"], ["Shaft", "90"]], [50, 260], y=620)

    assert text_of(drawn(page)).split("\n\n") == [
        TITLE,
        " ".join(FIRST + SECOND),
        "Part | Price\nSeal | 12\nShaft | 90",
    ]


@pytest.mark.parametrize(("turn", "shown"), [(0, 90), (90, 90), (180, 0), (270, 0)])
def test_a_turned_page_reads_the_same(turn, shown):
    def page(canvas):
        canvas.setPageRotation(shown)
        canvas.translate(400, 400)
        canvas.rotate(turn)
        canvas.translate(-400, -400)
        in_turn(canvas)

    assert text_of(drawn(page, size=(800, 800))) == " ".join(FIRST + SECOND)


def test_a_slanted_watermark_stays_out_of_the_sentences():
    def page(canvas):
        lines(canvas, FIRST)
        canvas.translate(60, 650)
        canvas.rotate(40)
        canvas.drawString(0, 0, "DRAFT COPY")

    assert text_of(drawn(page)) == " ".join(FIRST) + "\n\nDRAFT COPY"


@pytest.mark.parametrize(
    ("pieces", "expected"),
    [
        (["Rated for 10", ("6", 4), " cycles"], "Rated for 10⁶ cycles"),
        (["It costs $500", ("1", 4), "."], "It costs $500¹."),
        ([("1", 4), "Before tax"], "¹Before tax"),
        (["H", ("2", -2), "O"], "H₂O"),
        (["Take 1", ("1", 4), "/", ("2", -2), " or ½"], "Take 1¹/₂ or ½"),
        (["On the 2", ("nd", 4), " day"], "On the 2nd day"),
    ],
)
def test_raised_and_lowered_figures_do_not_join_the_number_beside_them(pieces, expected):
    def page(canvas):
        text = canvas.beginText(50, 700)
        for piece in pieces:
            words, rise = (piece, 0) if isinstance(piece, str) else piece
            text.setFont("Helvetica", 7 if rise else 10)
            text.setRise(rise)
            text.textOut(words)
        canvas.drawText(text)

    assert text_of(drawn(page)) == expected


def test_a_stacked_fraction_is_one():
    def page(canvas):
        canvas.drawRightString(100, 700, "Take 1")
        canvas.setFontSize(7)
        lines(canvas, ["3", "4"], 101, 704, step=8)
        canvas.line(101, 702.5, 105, 702.5)
        canvas.setFontSize(10)
        canvas.drawString(109, 700, "tablets")

    assert text_of(drawn(page)) == "Take 1 3/4 tablets"


@pytest.mark.parametrize(
    ("end", "start", "word"),
    [("manage-", "ment", "management"), ("third-", "party", "third-party"), ("AB-", "12", "AB-12")],
)
def test_only_a_hyphen_that_broke_a_word_is_dropped(end, start, word):
    texts = [
        f"The notice that the tenant sends is to be addressed to the {end}",
        f"{start} office.",
    ]
    assert text_of(drawn(lambda canvas: lines(canvas, texts))).endswith(f"the {word} office.")


def test_short_lines_stay_lines_and_pages_keep_their_numbers():
    address = ["Marlowe Pumps Ltd", "12 Canal Street", "Leeds"]
    [section] = read(drawn(lambda canvas: None, lambda canvas: lines(canvas, address)))
    assert (section.text.splitlines(), section.place.kind, section.place.number) == (
        address,
        "page",
        2,
    )


def test_text_beyond_the_edge_of_the_page_is_not_read():
    assert text_of(drawn(lambda canvas: rows(canvas, [["Seen", "Cut off"]], [50, 700]))) == "Seen"


def test_struck_words_are_marked_and_underlined_or_ruled_ones_are_not():
    def page(canvas):
        text = Paragraph("Pay <strike>$90 a week</strike> $70 <u>by May</u>")
        text.wrapOn(canvas, 400, 50)
        text.drawOn(canvas, 50, 700)
        canvas.drawString(100, 600, "Target")
        canvas.line(50, 603, 400, 603)

    assert " ".join(text_of(drawn(page)).split()) == "Pay ~~$90 a week~~ $70 by May Target"
