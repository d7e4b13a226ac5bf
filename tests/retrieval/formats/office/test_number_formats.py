import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from threadwell.retrieval.formats.office.number_formats import displayed, displayed_text


@pytest.mark.parametrize(
    ("value", "code", "seen"),
    [
        (0.1 + 0.2, "General", "0.3"),
        (0.00001, "General", "0.00001"),
        (2.675, "0.00", "2.68"),
        (-0.001, "0.00", "0.00"),
        (1234.5, "#,##0.00 [$€-407]", "1,234.50 €"),
        (-1234.5, "#,##0.00;[Red](#,##0.00)", "(1,234.50)"),
        (-5, "0;[Red]0", "-5"),
        (-3, "$#,##0", "-$3"),
        (0, '_($* #,##0_);_($* (#,##0);_($* "-"??_);_(@_)', "$-"),
        (0.256, "0.0%", "25.6%"),
        (12345678, '0.0,,"M"', "12.3M"),
        (12345.678, "0.00E+00", "1.23E+04"),
        (0.00012, "##0.0E+0", "120.0E-6"),
        (1.5, "# ?/?", "1 1/2"),
        (0.3125, "# ??/16", "5/16"),
        (2134, "00000", "02134"),
        (123456789, "000-00-0000", "123-45-6789"),
        (6175550142, "[<=9999999]###-####;(###) ###-####", "(617) 555-0142"),
        (12345678, r"[>=10000000]##\,##\,##\,##0;##,##0", "1,23,45,678"),
        (12, r'0.0 \m\m "each"', "12.0 mm each"),
        (9.5 / 24, "hh:mm", "09:30"),
        (1.5625, "[h]:mm", "37:30"),
        (0.000717, "mm:ss.00", "01:01.95"),
        (45000.75, "dddd, mmmm d, yyyy h:mm AM/PM", "Wednesday, March 15, 2023 6:00 PM"),
        (45000, "DD.MM.YY", "15.03.23"),
        (45000, 'yyyy"年"m"月"d"日"', "2023年3月15日"),
        (1, "yyyy-mm-dd", "1900-01-01"),
        (1e9, "yyyy-mm-dd", "1000000000"),
    ],
)
def test_a_number_is_shown_as_its_format_says(value, code, seen):
    assert displayed(value, code) == seen


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.floats(), st.text('0#?.,%/E+-;"\\[]<=1hmsdy@_* ', max_size=12))
def test_no_format_fails_a_workbook(value, code):
    assert isinstance(displayed(value, code), str)
    assert "a" in displayed_text("a", code)


@pytest.mark.parametrize(
    ("code", "seen"),
    [('"INV-"@', "INV-7a"), ('0;0;0;@" (est.)"', "7a (est.)"), ("_(@_)", "7a"), ('0" kg"', "7a")],
)
def test_text_is_shown_as_its_format_says(code, seen):
    assert displayed_text("7a", code) == seen
