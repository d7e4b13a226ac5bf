import pytest
from reportlab.platypus import Table

from tests.support.pages import drawn, lines, read, rows, text_of

STATEMENT = [
    ["Date", "Item", "Debit", "Credit", "Balance"],
    ["01/03", "Rent", "900", "", "100"],
    ["02/03", "Refund", "", "900", "1,000"],
    ["03/03", "Fee", "(5)", "", "995"],
]
AS_TEXT = "\n".join(" | ".join(row) for row in STATEMENT)
LEFT, RIGHT = [50, 120, 250, 330, 410], [50, 120, -300, -380, -460]


def by_column(canvas):
    for x, column in zip(LEFT, zip(*STATEMENT, strict=True), strict=True):
        lines(canvas, column, x, step=16)


def headings_left_and_amounts_right(canvas):
    rows(canvas, STATEMENT[:1], LEFT, y=716)
    rows(canvas, STATEMENT[1:], RIGHT)


def gridded(canvas, cells=STATEMENT, style=()):
    table = Table(cells, style=[("GRID", (0, 0), (-1, -1), 0.5, "black"), *style])
    table.wrapOn(canvas, 500, 500)
    table.drawOn(canvas, 50, 500)


def ruled_between_columns_only(canvas):
    rows(canvas, STATEMENT, LEFT)
    canvas.grid([x - 5 for x in [*LEFT, 490]], [712, 696, 640])


def sideways(canvas):
    canvas.translate(790, 0)
    canvas.rotate(90)
    gridded(canvas)


@pytest.mark.parametrize(
    "page",
    [
        lambda canvas: rows(canvas, STATEMENT, LEFT),
        lambda canvas: rows(canvas, STATEMENT, RIGHT),
        by_column,
        headings_left_and_amounts_right,
        gridded,
        ruled_between_columns_only,
        sideways,
    ],
)
def test_an_amount_keeps_its_column_however_the_table_is_drawn(page):
    assert text_of(drawn(page)) == AS_TEXT


def test_a_merged_cell_stands_in_each_of_its_places():
    cells = [
        ["Region", "Sales", ""],
        ["North", "1", ""],
        ["", "", "4"],
        ["All others", "", ""],
        ["South\nand West", "5", "6"],
    ]
    merged = [("SPAN", (1, 0), (2, 0)), ("SPAN", (0, 1), (0, 2)), ("SPAN", (0, 3), (2, 3))]
    assert text_of(drawn(lambda canvas: gridded(canvas, cells, merged))).splitlines() == [
        "Region | Sales | Sales",
        "North | 1 |",
        "North |  | 4",
        "All others",
        "South and West | 5 | 6",
    ]


def test_cells_that_wrap_are_read_one_by_one_without_lines_to_part_them():
    def page(canvas):
        rows(canvas, [["Term", "Meaning", "When"]], [50, 150, 350], y=720)
        lines(canvas, ["Priming"], y=694)
        lines(canvas, ["Filling the casing with water", "before the first start"], 150)
        lines(canvas, ["After a repair, and after", "a long pause in winter"], 350)
        rows(canvas, [["Flushing", "", "Yearly"]], [50, 150, 350], y=668)

    assert text_of(drawn(page)).splitlines() == [
        "Term | Meaning | When",
        "Priming | Filling the casing with water before the first start"
        " | After a repair, and after a long pause in winter",
        "Flushing |  | Yearly",
    ]


def test_a_table_that_goes_on_over_the_page_keeps_its_header_and_its_blank_columns():
    more = [["04/03", "Refund", "", "20", "1,015"], ["05/03", "Refund", "", "30", "1,045"]]
    pages = (lambda canvas, own=own: rows(canvas, own, RIGHT) for own in (STATEMENT, more))
    _, second = read(drawn(*pages))
    assert second.place.number == 2
    assert second.text.splitlines() == [" | ".join(row) for row in [STATEMENT[0], *more]]


def test_a_long_table_is_a_section_with_a_header_for_each_chunk():
    cells = STATEMENT + STATEMENT[1:] * 13
    [table] = read(drawn(lambda canvas: rows(canvas, cells, LEFT, y=780)))
    assert [table.header, *table.rows] == cells


def test_a_list_and_a_frame_around_the_page_are_no_table():
    def page(canvas):
        canvas.rect(20, 20, 560, 760)
        rows(canvas, [["1.", "Open the valve."], ["2.", "Close it."]], [50, 80])

    assert text_of(drawn(page)) == "1. Open the valve.\n2. Close it."


def test_a_heading_centred_over_its_columns_belongs_to_each_of_them():
    def page(canvas):
        rows(canvas, [["2023", "2024"]], [150, 290], y=716)
        cells = [["Region", "H1", "H2", "H1", "H2"], ["North", *"1234"], ["South", *"5678"]]
        rows(canvas, cells, [50, 120, 190, 260, 330])

    assert text_of(drawn(page)).splitlines()[0] == " | 2023 | 2023 | 2024 | 2024"
