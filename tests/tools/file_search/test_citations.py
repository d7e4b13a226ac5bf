import asyncio

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from threadwell.tools.file_search.citations import CitationScanner, marker_for
from threadwell.tools.file_search.quotes import Source

MANUAL = "Unpack the pump. The warranty lasts two years. Oil the valve monthly."
SOURCES = [
    Source(marker_for(4, 0, "manual.pdf"), "file-manual", "manual.pdf", MANUAL),
    Source(marker_for(4, 1, "a [v2】.txt"), "file-odd", "a [v2】.txt", "Hoses cost ten euros."),
]


def scan(*parts):
    async def run():
        scanner = CitationScanner(SOURCES)
        return [p for part in parts for p in await scanner.feed(part)] + await scanner.flush()

    return asyncio.run(run())


def citations(*parts):
    found, offset = [], 0
    for piece in scan(*parts):
        if piece.reference:
            found.append((offset, piece.text, piece.reference))
        offset += len(piece.text)
    return found


@pytest.mark.parametrize(
    "marker",
    [
        "【4:0†manual.pdf】",
        "【4:0†source】",
        "【4:0】",
        "【 4 : 0 † Manual.PDF 】",
        "【4：0+manual.pdf】",
        "【4:0†manual】",
        "【4:0†manual.pdf]",
        "【manual.pdf】",
        "[4:0†manual.pdf]",
        "[4:0, manual.pdf]",
        "[4:0]",
        "(4:0†manual.pdf)",
    ],
)
def test_a_marker_written_a_little_wrongly_is_still_cited(marker):
    [(offset, text, reference)] = citations(*f"Two years {marker}.")
    assert (offset, text, reference.file_id) == (10, marker, "file-manual")


@pytest.mark.parametrize(
    "text",
    [
        "【9:0†manual.pdf】",
        "【4:7†manual.pdf】",
        "【4:0†invented.pdf】",
        "【invented.pdf】",
        "【4:0†manual.pdf",
        "items[4:0]",
        "a score of (4:0)",
        "[4:0 at half time]",
        "【注意】",
    ],
)
def test_an_invented_marker_or_a_lookalike_is_plain_text(text):
    assert citations(text) == []


def test_a_file_name_cannot_break_its_own_marker():
    [(_, text, reference)] = citations(f"Ten euros{SOURCES[1].marker}")
    assert (text, reference.file_id) == (SOURCES[1].marker, "file-odd")


def test_the_quote_is_the_sentence_that_supports_the_claim():
    found = citations("The warranty is two years.【4:0†source】 Valves need oil【4:0†source】.")
    quotes = [reference.quote for _, _, reference in found]
    assert quotes == ["The warranty lasts two years.", "Oil the valve monthly."]


def test_a_marker_ahead_of_its_claim_quotes_what_was_searched_for():
    source = Source("【4:0†manual.pdf】", "file-manual", "manual.pdf", MANUAL, ["warranty length"])
    pieces = asyncio.run(CitationScanner([source]).feed("According to 【4:0】, two years."))
    assert pieces[1].reference.quote == "The warranty lasts two years."


def test_ordinary_brackets_are_not_held_back():
    pieces = asyncio.run(CitationScanner(SOURCES).feed("see (this and [that"))
    assert "".join(piece.text for piece in pieces) == "see (this and [that"


fragments = st.sampled_from(
    [*"【】[]()†:40 \n.x", "4:0", "【4:0†manual.pdf】", "[4:1]", "manual.pdf", "oil " * 45, "years"]
)


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.lists(fragments | st.text(max_size=3), max_size=20).map("".join), st.integers(1, 9))
def test_no_text_is_lost_and_splitting_it_changes_nothing(text, step):
    parts = [text[start : start + step] for start in range(0, len(text), step)]
    assert "".join(piece.text for piece in scan(*parts)) == text
    assert citations(*parts) == citations(text)
