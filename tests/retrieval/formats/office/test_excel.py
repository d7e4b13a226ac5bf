import datetime
import io

import openpyxl
import pytest
import xlsxwriter
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.support import documents, old_office
from tests.support.reading import lines, read, unread
from threadwell.retrieval.documents import Place


def written(fill):
    with xlsxwriter.Workbook(saved := io.BytesIO()) as book:
        fill(book, book.add_worksheet("Data"))
    return saved.getvalue()


def test_each_sheet_has_its_place_and_a_hidden_one_says_so():
    book = openpyxl.Workbook()
    book.create_sheet("Old").append(["kept"])
    book["Old"].sheet_state = "hidden"
    [section] = read("a.xlsx", documents.saved_bytes(book))
    assert (section.place, section.text) == (Place("sheet", 2, "Old"), "Old (hidden sheet)\nkept")


def test_dates_count_from_the_year_that_the_file_names():
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append([datetime.date(2024, 2, 29)])
    assert lines("a.xlsx", documents.saved_bytes(book)) == ["Sheet", "2024-02-29"]


def test_merged_cells_label_every_row_and_column_that_they_cover():
    def fill(book, sheet):
        for area, text in ("A1:C1", "Sales"), ("A2:A3", "Area"), ("B2:C2", "2024"), ("A4:A5", "N"):
            sheet.merge_range(area, text)
        sheet.write_row("B3", ["H1", "H2"])
        sheet.write_row("B4", [1, 2])
        sheet.write_row("B5", [None, 4])

    assert lines("a.xlsx", written(fill)) == [
        *("Data", "Sales", "Area | 2024 H1 | 2024 H2", "N | 1 | 2", "N | | 4")
    ]


def test_a_blank_corner_and_a_second_table_keep_their_own_headers():
    rows = [[None, "Q1", "Q2"], ["a", 1, 2], [], ["b", 3, 4], [], ["Part", "Count"], ["hose", 5]]
    first, second = read("a.xlsx", documents.xlsx(Data=rows))
    assert (first.header, len(first.rows), second.header) == (
        ["", "Q1", "Q2"],
        2,
        ["Part", "Count"],
    )


@pytest.mark.parametrize(
    "file",
    [
        documents.xlsx(Data=[[2, "=A1*3"]]),
        written(lambda _, sheet: sheet.write_row("A1", [2, "=A1*3"])),
    ],
    ids=["saved as nothing", "saved as 0"],
)
def test_a_formula_that_was_never_calculated_is_neither_blank_nor_zero(file):
    assert lines("a.xlsx", file) == ["Data", "2 | [not calculated: =A1*3]"]
    assert "no saved result" in unread("a.xlsx", file)[0]


def test_what_is_drawn_on_a_sheet_is_read():
    def fill(book, sheet):
        sheet.write_rich_string("A1", "m", book.add_format({"font_script": 1}), "3")
        sheet.write_formula("B1", "=2+2", value=4)
        sheet.write_comment("B1", "Estimated", {"author": "Audit"})
        sheet.insert_textbox("D1", "Boxed")
        sheet.set_footer('&L&"Arial,Bold"R&&D&RPage &P of &N')

    assert lines("a.xlsx", written(fill)) == [
        *("Data", "m³ | 4", "Data", "B1 (m³, 4) Comment by Audit: Estimated", "Boxed", "R&D")
    ]


def test_an_old_workbook_is_shown_with_its_formats():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    sheet.header_str, sheet.footer_str = b"", b"&CDraft"
    sheet.write_merge(0, 1, 0, 0, "Leeds")
    sheet.write(0, 1, 9.5 / 24, xlwt.easyxf(num_format_str="hh:mm"))
    sheet.write(0, 2, 45000, xlwt.easyxf(num_format_str="M/D/YY"))
    sheet.write(1, 1, 2134, xlwt.easyxf(num_format_str="00000"))
    sheet.write_rich_text(1, 2, ["10", ("6", xlwt.easyfont("escapement superscript"))])
    assert lines("a.xls", documents.saved_bytes(book)) == [
        *("Data", "Leeds | 09:30 | 2023-03-15", "Leeds | 02134 | 10⁶", "Data", "Draft")
    ]


def test_a_binary_workbook_is_shown_with_its_formats():
    file = old_office.xlsb([["Shop", "Opens"], ["Leeds", 9.5 / 24]], "hh:mm")
    assert lines("a.xlsb", file) == ["Data", "Shop | Opens", "Leeds | 09:30"]


def test_an_export_that_is_only_named_xls_is_read():
    assert lines("a.xls", "Shop\tOpens\nLeeds\t9") == ["Shop | Opens", "Leeds | 9"]
