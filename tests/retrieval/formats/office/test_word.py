import pytest

from tests.support import old_office
from tests.support.documents import office_package
from tests.support.old_office import DELETED, HIDDEN, IN_TABLE, RAISED, in_list, row_end
from tests.support.reading import lines, read
from threadwell.retrieval.documents import Prose, Table


def docx(body, **parts):
    return lines("a.docx", package(body, **parts))


def package(body, **parts):
    """Without namespaces, which the reader ignores."""
    parts = {kind: f"<root>{xml}</root>" for kind, xml in parts.items()}
    return office_package("word/document.xml", f"<document><body>{body}</body></document>", **parts)


def run(text, look=""):
    return f"<r><rPr>{look}</rPr><t>{text}</t></r>"


def para(text, settings=""):
    return f"<p><pPr>{settings}</pPr>{run(text)}</p>"


def item(text, name, depth):
    return para(text, f'<numPr><ilvl val="{depth}"/><numId val="{name}"/></numPr>')


def level(depth, style, label, more=""):
    settings = f'<start val="1"/><numFmt val="{style}"/><lvlText val="{label}"/>{more}'
    return f'<lvl ilvl="{depth}">{settings}</lvl>'


def field(instruction, result="", data=""):
    shown = result and f'<fldChar fldCharType="separate"/><t>{result}</t>'
    return (
        f'<r><fldChar fldCharType="begin"><ffData>{data}</ffData></fldChar>'
        f'<instrText>{instruction}</instrText>{shown}<fldChar fldCharType="end"/></r>'
    )


def row(*cells):
    return f"<tr>{''.join(f'<tc>{cell}</tc>' for cell in cells)}</tr>"


MENU = '<ddList><result val="1"/><listEntry val="Small"/><listEntry val="Large"/></ddList>'
HALF = f"<f><num>{run(1)}</num><den>{run(2)}</den></f>"


@pytest.mark.parametrize(
    ("content", "seen"),
    [
        (run(10) + run("-6", '<vertAlign val="superscript"/>'), "10⁻⁶"),
        (run("H") + run(2, '<vertAlign val="subscript"/>') + run("O"), "H₂O"),
        (run(1) + run("st", '<vertAlign val="superscript"/>'), "1st"),
        (run("e") + run("kt", '<vertAlign val="superscript"/>'), "e^(kt)"),
        (run("$500") + run(1, '<rStyle val="Mark"/>'), "$500¹"),
        (run("5 ") + run("m", '<rFonts ascii="Symbol"/>') + run("g"), "5 μg"),
        ('<r><sym font="Symbol" char="F0B3"/></r>' + run(3), "≥3"),
        (f"<oMath>{run(1)}{HALF}</oMath>", "1 1/2"),
        (field(r"EQ \f(3,4)"), "3/4"),
        (f"<del>{run(30)}</del><moveFrom>{run(9)}</moveFrom><ins>{run(60)}</ins>", "60"),
        (run("$9", "<strike/>") + run(" $7") + run("unseen", "<vanish/>"), "~~$9~~ $7"),
        (field("LISTNUM LegalDefault"), "[automatic number, not read]"),
        (field("REF x \\h", "clause 4"), "clause 4"),
        (field("FORMCHECKBOX", data="<checkBox><checked/></checkBox>"), "☒"),
        (field("FORMCHECKBOX", data='<checkBox><default val="0"/></checkBox>'), "☐"),
        (field("FORMDROPDOWN", data=MENU), "Large"),
        (f"<sdt><sdtContent>{run('Filled in')}</sdtContent></sdt>", "Filled in"),
        (run("ﬁnal \u200fﻻ वारंटी"), "final لا वारंटी"),
    ],
)
def test_a_paragraph_reads_as_it_looks(content, seen):
    styles = '<style styleId="Mark"><rPr><vertAlign val="superscript"/></rPr></style>'
    assert docx(f"<p>{content}</p>", styles=styles) == [seen]


def test_clauses_are_numbered_as_word_numbers_them():
    levels = level(0, "upperRoman", "Article %1") + level(1, "decimal", "%1.%2", "<isLgl/>")
    numbering = (
        f'<abstractNum abstractNumId="0">{levels}{level(2, "lowerLetter", "(%3)")}</abstractNum>'
        '<num numId="1"><abstractNumId val="0"/></num><num numId="2"><abstractNumId val="0"/>'
        '<lvlOverride ilvl="0"><startOverride val="9"/></lvlOverride></num>'
    )
    styles = '<style styleId="H"><pPr><numPr><numId val="1"/></numPr></pPr></style>'
    deleted = '<p><pPr><pStyle val="H"/><rPr><del/></rPr></pPr></p>'
    body = [item("a", 1, 0), item("b", 1, 1), item("c", 1, 2), para("d"), item("e", 1, 2), deleted]
    body += [para("f", '<pStyle val="H"/>'), item("g", 1, 1), item("h", 2, 0), item("i", 2, 0)]
    assert docx("".join(body), numbering=numbering, styles=styles) == [
        *("Article I a", "1.1 b", "(a) c", "d", "(b) e"),
        *("Article II f", "2.1 g", "Article IX h", "Article X i"),
    ]


def test_notes_comments_and_text_boxes_follow_their_paragraph_once():
    box = f"<txbxContent>{para('Boxed')}</txbxContent>"
    body = (
        f'<p>{run("Fee")}<r><footnoteReference id="7"/><commentReference id="0"/>'
        f"<AlternateContent><Choice>{box}</Choice><Fallback>{box}</Fallback></AlternateContent>"
        f"</r></p>{para('Next')}"
    )
    assert docx(
        body,
        footnotes=f'<footnote id="7">{para("Net")}</footnote>',
        comments=f'<comment id="0" author="Legal">{para("Too low")}</comment>',
        header=para("Draft"),
        footer=para("Page 2 of 3"),
    ) == ["Draft", "Fee[^1]", "[^1]: Net", "Comment by Legal: Too low", "Boxed", "Next"]


def test_a_field_that_is_never_closed_hides_nothing_after_its_paragraph():
    assert docx(f'<p><r><fldChar fldCharType="begin"/></r></p>{para("Next")}') == ["Next"]


def test_cells_keep_their_row_and_column():
    inner = f"<tbl>{row(para('a'), para('b'))}</tbl>"
    rows = [
        row(para("Area"), f'<tcPr><gridSpan val="2"/></tcPr>{para("Sales")}'),
        row(f'<tcPr><vMerge val="restart"/></tcPr>{para("North")}', para(""), para(1) + para(2)),
        row("<tcPr><vMerge/></tcPr>", inner, para(3)),
    ]
    assert docx(f"<tbl>{''.join(rows)}</tbl>") == [
        *("Area | Sales | Sales", "North | | 1 2", "North | [a, b] | 3")
    ]


def test_a_long_table_gets_its_header_in_every_chunk():
    rows = row(para("Part"), para("Count")) + row(para("valve"), para(3)) * 300
    before, table = read("a.docx", package(f"{para('Stock')}<tbl>{rows}</tbl>"))
    assert (before, table) == (Prose("Stock"), Table("", ["Part", "Count"], [["valve", "3"]] * 300))


def test_an_old_file_has_its_numbers_notes_and_changes():
    file = old_office.doc(
        ("Limits 😀\r", in_list(0)),
        *("10", ("6", RAISED), ("0", DELETED), ("x", HIDDEN), " cycles\2", ("\r", in_list(1))),
        "See \x13 REF a \x14above\x15.\r",
        footnote="\2 When cold.\r",
    )
    assert lines("a.doc", file) == [
        *("Article 1 Limits 😀", "(a) 10⁶ cycles[^1]", "[^1]: When cold.", "See above.")
    ]


def test_an_old_table_keeps_blank_and_merged_cells():
    file = old_office.doc(
        *(("Plan\7Fees\7", IN_TABLE), row_end(0, 900, 2700)),
        *(("Basic\7\7" + "10\7", IN_TABLE), row_end(0, 900, 1800, 2700)),
        "After\r",
    )
    assert lines("a.doc", file) == ["Plan | Fees | Fees", "Basic | | 10", "After"]


def test_hidden_items_count_and_are_not_shown():
    numbering = (
        f'<abstractNum abstractNumId="0">{level(0, "decimal", "%1.")}</abstractNum>'
        '<num numId="1"><abstractNumId val="0"/></num>'
    )
    hidden = para("", '<numPr><numId val="1"/></numPr><rPr><vanish/></rPr>')
    assert docx(hidden * 2 + item("Rent", 1, 0), numbering=numbering) == ["3. Rent"]
