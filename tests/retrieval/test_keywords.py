import math

import numpy as np
import pytest

from threadwell.retrieval import postings
from threadwell.retrieval.corpus import Corpus
from threadwell.retrieval.names import Names
from threadwell.retrieval.queries import KeywordQuery
from threadwell.retrieval.terms import Analyzer
from threadwell.retrieval.wordllama import WordLlama


def test_the_stored_format_is_unchanged():
    """Existing indexes depend on these values. If they must change, so must `postings.FORMAT`."""
    terms = Analyzer().terms("Running PUMPS, crème, ＡＢ-12 насосы 水泵 ポンプ ปั๊มน้ำ")
    assert " ".join(terms) == "run pump creme ab 12 ab12 насос 水 泵 水泵 ポン ンプ ปั๊ม มน้ํ น้ํา"
    lists, total = postings.pack([["pump"], ["oil", "pump", "pump"]])
    assert (postings.FORMAT, total) == (1, 4)
    assert lists[4392929317953479902].hex() == "00000000010001000100000002000300"
    assert WordLlama().embed(["pump oil"])[0, :3] == pytest.approx(
        [-0.0275, 0.0108, 0.07], abs=1e-4
    )


def test_function_words_are_searched_for_only_when_they_are_the_point():
    analyzer = Analyzer()
    assert analyzer.query_terms("What is the pump's weight?") == ["pump", "weight"]
    assert analyzer.query_terms("Who runs IT?") == ["run", "it"]
    assert analyzer.query_terms("to be") == ["to", "be"]


@pytest.mark.parametrize(
    ("written", "terms"),
    [
        ("10⁶", "10 6 10^6"),
        ("10^6", "10 6 10^6"),
        ("10⁻³", "10 3 10^-3"),
        ("10^-3", "10 3 10^-3"),
        ("$500¹", "500 1 500^1"),
        ("1½", "1 1 2"),
        ("H₂O", "h 2 o h2o"),
        ("m²", "m 2 m2"),
    ],
)
def test_raised_digits_and_fractions_do_not_join_the_number_before_them(written, terms):
    assert Analyzer().terms(written) == Analyzer().query_terms(written) == terms.split()


def test_a_power_is_also_sought_as_older_postings_have_it():
    weights = KeywordQuery.of("10⁶").weights
    assert 0 < weights[postings.term_key("106")] < weights[postings.term_key("10^6")]
    assert list(KeywordQuery.of("106").weights) == [postings.term_key("106")]


def test_scores_are_bm25_over_what_the_query_could_earn():
    files = {7: [["pump", "pump", "oil"], ["hose"]], 9: [["pump", "valve"]]}
    lists = [postings.pack(chunks)[0][postings.term_key("pump")] for chunks in files.values()]
    found = postings.TermPostings(np.array([7, 9]), np.array([8, 8]), b"".join(lists))
    corpus = Corpus(np.array([7, 9]), np.array([2, 1]), terms=6)

    pump, absent = math.log(1 + 1.5 / 2.5), math.log(1 + 2.5 / 1.5)
    twice_in_three_terms = 2 * 2.2 / (2 + 1.2 * (0.25 + 0.75 * 3 / 2))
    expected = np.array([twice_in_three_terms, 0, 1]) * pump / (pump + absent)
    nameless = Names(np.array([0, 1]), np.array([0, 0]), b"")
    assert corpus.score({1: 1, 2: 1}, {1: found}, nameless).bm25 == pytest.approx(expected)
    assert np.array_equal(corpus.locate(np.array([1, 2])), [[7, 9], [1, 0]])
