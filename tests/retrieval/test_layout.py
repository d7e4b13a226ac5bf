from threadwell.records.places import in_words, place_at, places_of
from threadwell.retrieval import layout
from threadwell.retrieval.chunking import Chunking
from threadwell.retrieval.documents import Place, Prose, Table, Unread


def page(number):
    return Place("page", number)


def test_chunks_run_on_over_pages_and_know_the_page_of_each_word():
    pages = [Prose(" ".join(f"é{n}x{i}" for i in range(12)), page(n)) for n in range(1, 30)]
    chunks = list(layout.chunks_of(pages, Chunking(200, 100)))
    assert min(len(places_of(chunk.marks)) for chunk in chunks[:-1]) >= 2
    for chunk in chunks:
        for word in chunk.text.split():
            place = place_at(chunk.marks, chunk.text.index(word))
            assert word.startswith(f"é{place['number']}x")


def test_the_whole_texts_marks_count_bytes():
    whole = layout.whole_text([Prose("水", page(1)), Prose(" ", page(2)), Prose("b", page(3))])
    assert whole.text.encode()[whole.marks[1]["at"] :] == b"b"
    assert in_words(places_of(whole.marks)) == "pages 1, 3"


def test_a_short_table_stays_with_its_prose_but_a_sheet_stands_alone():
    table = Table("", ["item", "cost"], [["rent", "900"]], page(1))
    sheet = Table("Costs", ["item"], [["tea"]], Place("sheet", 2, "Costs"))
    first, second = layout.chunks_of([Prose("In May:", page(1)), table, sheet], Chunking())
    assert first.text == "In May:\n\nitem | cost\nrent | 900"
    assert in_words(places_of(second.marks)) == "sheet 2 (Costs)"


def test_unread_pages_are_named_together():
    sections = [*(Unread("It is blurred.", page(n)) for n in (3, 4, 5, 9)), Unread("No audio.")]
    assert layout.unread_parts(sections) == [
        {"part": "pages 3-5, 9", "reason": "It is blurred."},
        {"part": None, "reason": "No audio."},
    ]
