from pptx import Presentation
from pptx.chart.data import BubbleChartData, CategoryChartData
from pptx.enum.chart import XL_CHART_TYPE
from pptx.oxml.ns import qn

from tests.support import documents
from tests.support.old_office import ppt, ppt_box, ppt_table
from tests.support.reading import lines, read

BOX = 0, 0, 900_000, 900_000


def test_slides_are_numbered_as_they_are_shown():
    deck = Presentation()
    for title in "Moved", "", "Last":
        deck.slides.add_slide(deck.slide_layouts[5]).shapes.title.text = title
    order = deck.element.sldIdLst
    order.insert(1, order[0])
    order.insert(0, order[1])
    sections = read("a.pptx", documents.saved_bytes(deck))
    assert [(s.place.kind, s.place.number, s.text) for s in sections] == [
        *(("slide", 2, "Moved"), ("slide", 3, "Last"))
    ]


def test_a_slide_has_its_numbers_table_chart_and_notes():
    deck = Presentation()
    slide = deck.slides.add_slide(deck.slide_layouts[1])
    frame = slide.placeholders[1].text_frame
    frame.text = "Close\nArea in m"
    for paragraph in frame.paragraphs:
        settings = paragraph._p.get_or_add_pPr()
        settings.append(settings.makeelement(qn("a:buAutoNum"), type="alphaLcParenR", startAt="3"))
    exponent = paragraph.add_run()
    exponent.text = "2"
    exponent.font._element.set("baseline", "30000")
    table = slide.shapes.add_table(2, 3, *BOX).table
    table.cell(0, 0).merge(table.cell(1, 0))
    table.cell(0, 0).text, table.cell(0, 1).text, table.cell(1, 2).text = "Basic", "9", "10"
    figures = CategoryChartData(number_format="0%")
    figures.categories = ["East"]
    figures.add_series("Share", [0.25])
    slide.shapes.add_chart(XL_CHART_TYPE.PIE, *BOX, figures)
    slide.notes_slide.notes_text_frame.text = "Say it slowly."
    assert lines("a.pptx", documents.saved_bytes(deck)) == [
        *("c) Close", "d) Area in m²", "Basic | 9 |", "Basic | | 10"),
        *("Chart:", "| Share", "East | 25%", "Notes: Say it slowly."),
    ]


def test_an_old_deck_has_its_slides_tables_and_exponents_and_nothing_deleted():
    table = ppt_table(
        ppt_box("10", at=(100, 50, 200, 100)),
        ppt_box("Basic", at=(0, 0, 100, 100)),
        ppt_box("", at=(100, 0, 200, 50)),
    )
    sections = read("a.ppt", ppt(ppt_box("106", raised_from=2), table, deleted=ppt_box("Gone")))
    assert [(section.place.number, section.text) for section in sections] == [
        *((1, "10⁶"), (2, "Basic |\nBasic | 10"))
    ]


def charted(kind, data):
    deck = Presentation()
    deck.slides.add_slide(deck.slide_layouts[6]).shapes.add_chart(kind, *BOX, data)
    return lines("a.pptx", documents.saved_bytes(deck))


def test_each_row_of_a_chart_has_all_the_levels_of_its_category():
    data = CategoryChartData()
    for year in "2023", "2024":
        category = data.add_category(year)
        for half in "H1", "H2":
            category.add_sub_category(half)
    data.add_series("Sales", [1, 2, 3, 4])
    rows = charted(XL_CHART_TYPE.COLUMN_CLUSTERED, data)[-4:]
    assert rows == ["2023 H1 | 1", "2023 H2 | 2", "2024 H1 | 3", "2024 H2 | 4"]


def test_a_bubble_has_its_size():
    data = BubbleChartData()
    data.add_series("Shops").add_data_point(1, 2, 30)
    assert charted(XL_CHART_TYPE.BUBBLE, data)[-2:] == ["| Shops | Shops (size)", "1 | 2 | 30"]
