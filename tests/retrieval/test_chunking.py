import random
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from threadwell.retrieval.chunking import Chunking, chunk
from threadwell.retrieval.documents import Prose, Table
from threadwell.tokens import count_tokens

fragments = st.sampled_from(
    ["word ", "Stop. ", "\n", "\n\n", "   ", "x", "水泵", "ปั๊ม", "👩‍🔧", "7"]
)
runs = st.builds(lambda text, times: text * times, fragments | st.text(), st.integers(1, 120))
texts = st.lists(runs, max_size=8).map("".join)


def squeezed(text):
    return "".join(text.split())


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(texts, st.integers(100, 200))
def test_chunks_without_overlap_add_up_to_the_text(text, size):
    chunks = list(chunk(Prose(text), Chunking(size, 0)))
    assert squeezed("".join(chunks)) == squeezed(text)
    assert all(0 < count_tokens(piece) <= size for piece in chunks)


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(texts, st.integers(1, 50))
def test_overlapping_chunks_are_exact_excerpts_within_the_limit(text, overlap):
    chunks = list(chunk(Prose(text), Chunking(100, overlap)))
    assert all(piece in text and 0 < count_tokens(piece) <= 100 for piece in chunks)
    assert bool(chunks) == bool(text.strip())
    assert not chunks or text.strip().endswith(chunks[-1])


def test_default_chunks_are_whole_sentences_that_overlap_by_about_half():
    numbers = random.Random(0)
    sentences = [f"Pump {n} weighs {numbers.randrange(999)} kilograms." for n in range(600)]
    chunks = list(chunk(Prose(" ".join(sentences)), Chunking()))
    assert all(any(sentence in piece for piece in chunks) for sentence in sentences)
    for first, second in pairwise(chunks):
        assert first.startswith("Pump") and first.endswith(".")
        assert 780 <= count_tokens(first) <= 800
        assert 370 <= count_tokens(first[first.index(second[:25]) :]) <= 400


def test_long_paragraphs_still_overlap():
    paragraphs = [" ".join(f"Pump {p}-{n} is dry." for n in range(90)) for p in range(4)]
    chunks = list(chunk(Prose("\n\n".join(paragraphs)), Chunking()))
    assert len(chunks) > 4
    assert all(second[:300] in first for first, second in pairwise(chunks))


def test_every_chunk_of_a_table_has_its_title_its_header_and_whole_rows():
    rows = [[f"part {n}", str(n * 7)] for n in range(300)]
    chunks = list(chunk(Table("Stock", ["name", "count"], rows), Chunking(100, 20)))
    assert all(piece.startswith("Stock\nname | count\n") for piece in chunks)
    assert all(count_tokens(piece) <= 100 for piece in chunks)
    found = {line for piece in chunks for line in piece.split("\n")[2:]}
    assert found == {" | ".join(row) for row in rows}


@pytest.mark.parametrize("title", ["", "A very long title. " * 40])
def test_cells_of_a_table_too_wide_for_its_header_are_labelled(title):
    header = [f"column{n}" for n in range(60)]
    table = Table(title, header, [[f"value{n}" for n in range(60)]])
    chunks = list(chunk(table, Chunking(100, 50)))
    assert all(count_tokens(piece) <= 100 for piece in chunks)
    assert all(any(f"column{n}: value{n}" in piece for piece in chunks) for n in range(60))
