import pytest

from tests.support.documents import opendocument
from tests.support.reading import lines, read
from threadwell.retrieval.documents import IndexingFailure, Place

STYLES = (
    '<style:style style:name="Up"><style:text-properties style:text-position="super 58%"/>'
    '</style:style><text:list-style style:name="L">'
    '<text:list-level-style-number text:level="1" style:num-format="1" style:num-suffix="."/>'
    '<text:list-level-style-number text:level="2" style:num-format="a" text:display-levels="2"/>'
    "</text:list-style>"
)


def para(text):
    return f"<text:p>{text}</text:p>"


def listed(content, settings='text:style-name="L"'):
    return f"<text:list {settings}><text:list-item>{content}</text:list-item></text:list>"


def cell(text, settings=""):
    return f"<table:table-cell {settings}>{text and para(text)}</table:table-cell>"


def row(*cells, repeated=1):
    settings = f'table:number-rows-repeated="{repeated}"'
    return f"<table:table-row {settings}>{''.join(cells)}</table:table-row>"


def spreadsheet(*rows):
    table = f'<table:table table:name="Data">{"".join(rows)}</table:table>'
    return opendocument(f"<office:spreadsheet>{table}</office:spreadsheet>")


def test_text_has_its_numbers_exponents_and_notes_and_nothing_deleted():
    note = f"<text:note-citation>1</text:note-citation><text:note-body>{para('Cold')}"
    note = f"<text:note>{note}</text:note-body></text:note>"
    body = (
        f"<text:tracked-changes><text:deletion>{para('Gone')}</text:deletion></text:tracked-changes>"
        + listed(para("One") + listed(para("Inner"), ""))
        + para(f'10<text:span text:style-name="Up">6</text:span>{note}')
        + listed(para("Two"), 'text:style-name="L" text:continue-numbering="true"')
        + listed(para("Afresh"))
    )
    assert lines("a.odt", opendocument(f"<office:text>{body}</office:text>", STYLES)) == [
        *("1. One", "1.a Inner", "10⁶[^1]", "[^1]: Cold", "2. Two", "1. Afresh")
    ]


def test_a_sheet_is_read_as_displayed_and_its_padding_costs_nothing():
    padding = cell("", 'table:number-columns-repeated="16000"')
    file = spreadsheet(
        row(cell("Shop"), cell("Opens"), cell("Gain"), padding),
        row(cell("Leeds", 'table:number-rows-spanned="2"'), cell("09:30"), cell("5")),
        row("<table:covered-table-cell/>", cell(""), cell("7", 'office:value="-7"')),
        row(padding, repeated=1_000_000),
    )
    [table] = read("a.ods", file)
    assert table.place == Place("sheet", 1, "Data")
    assert table.rows == [["Leeds", "09:30", "5"], ["Leeds", "", "-7"]]


def test_repeated_cells_count_towards_what_a_file_unpacks_to():
    file = spreadsheet(row(cell("x", 'table:number-columns-repeated="16000"'), repeated=1_000_000))
    with pytest.raises(IndexingFailure, match="unpacks to more than"):
        read("a.ods", file)


def test_slides_have_their_place_and_notes():
    box = "<draw:frame><draw:text-box><text:p>{}</text:p></draw:text-box></draw:frame>".format
    notes = f"<presentation:notes>{box('Slowly')}</presentation:notes>"
    pages = f"<draw:page/><draw:page>{box('Prices')}{notes}</draw:page>"
    [slide] = read("a.odp", opendocument(f"<office:presentation>{pages}</office:presentation>"))
    assert (slide.place, slide.text) == (Place("slide", 2), "Prices\nNotes: Slowly")


def test_a_locked_file_is_refused():
    with pytest.raises(IndexingFailure, match="password"):
        read("a.odt", opendocument("", **{"META-INF/manifest.xml": "<encryption-data/>"}))
