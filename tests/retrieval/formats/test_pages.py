"""Web pages, books and Markdown."""

import pytest

from tests.support.documents import epub
from tests.support.reading import lines, read, unread
from threadwell.retrieval.documents import IndexingFailure


@pytest.mark.parametrize(
    ("page", "seen"),
    [
        ("10<sup>6</sup> of CO<sub>2</sub> <del>$9</del>", ["10⁶ of CO₂ ~~$9~~"]),
        ("<style>.c1{vertical-align:super}</style>m<span class=c1>2</span>", ["m²"]),
        ("m<i style='font-size:.58em;position:relative;top:-.33em'>2</i>", ["m²"]),
        ("<pre>10<sup>6</sup><br>b<script>x</script>\nc</pre>", ["10⁶", "b", "c"]),
        ("<pre><div>12</div><div>34</div></pre>", ["12", "34"]),
        ("<style>.a{display:block}</style>12<span class=a>34</span>5<b>6</b>", ["12 34 56"]),
        ("<p style=display:flex><span>2</span><span>50</span>", ["2 50"]),
        ("<table><tr style=text-decoration:line-through><td>a<td>9</table>", ["~~a~~ | ~~9~~"]),
        ("<table><td><i aria-label=Yes></i><td><span title=x>No</span></table>", ["Yes | No"]),
        (
            "<div role=table><p role=row><b role=cell>a</b><b role=cell></b><b role=cell>9</div>",
            ["a | | 9"],
        ),
        ("5 <font face='Symbol, serif'>m</font>g", ["5 μg"]),
        ("1<math><mfrac><mn>1</mn><mn>2</mn></mfrac></math>", ["1 1/2"]),
        (
            "<ol start=4><li><p>a<ol type=a><li>b<li value=27>c</ol><li hidden>x<li>d</ol>",
            ["4. a", "a. b", "aa. c", "5. d"],
        ),
        ("<ol reversed style='list-style:upper-roman'><li>a<li>b</ol>", ["II. a", "I. b"]),
        (
            "<table><tr><th><th colspan=2>Fee<tr><td rowspan=2>A<td><td><p>1<p>2<tr><td>3<td>",
            ["| Fee | Fee", "A | | 1 2", "A | 3 |"],
        ),
        ("<table><tr><td><h1>Menu</h1><td><p>One<p>Two</table>", ["Menu", "One", "Two"]),
        (
            "Name<input value=Pump><input type=hidden value=x><input type=checkbox checked>Paid"
            "<select><option>S<option selected>L</select>",
            ["Name Pump ☒ Paid L"],
        ),
        ("shown<p style='display: none'>unseen", ["shown"]),
        ("<ruby>東京<rp>(<rt>とうきょう<rp>)</ruby>", ["東京(とうきょう)"]),
    ],
)
def test_a_page_reads_as_a_browser_shows_it(page, seen):
    assert lines("a.html", page) == seen


def test_a_book_is_read_in_the_order_of_its_spine():
    chapter = '<?xml version="1.0"?><html><head><title/></head><body><p>{}</p></body></html>'
    assert lines("a.epub", epub(chapter.format("One"), chapter.format("Two"))) == ["One", "Two"]


def test_a_book_has_the_exponents_that_its_style_sheet_makes():
    chapter = '<link rel="stylesheet" href="../b.css"/>10<span class="up">6</span>'
    assert lines("a.epub", epub(chapter, **{"b.css": ".up { vertical-align: super }"})) == ["10⁶"]


def test_a_copy_protected_book_is_refused():
    lock = {"META-INF/encryption.xml": '<e><CipherReference URI="a/part%200.xhtml"/></e>'}
    with pytest.raises(IndexingFailure, match="copy-protected"):
        read("a.epub", epub("scrambled", **lock))


def test_markdown_counts_a_list_whose_items_all_have_one_number():
    text = "1. a\n1. b\n\n```\n1. c\n1. d\n```\n\n2. e\n5. f"
    assert lines("a.md", text) == ["1. a", "2. b", "```", "1. c", "1. d", "```", "2. e", "5. f"]


def test_base64_in_markdown_is_left_out():
    text = f"Before ![plan](data:image/png;base64,{'QUJD' * 500}) after."
    assert lines("a.md", text) == ["Before ![plan]() after."]
    assert "picture was not read" in unread("a.md", text)[0]
