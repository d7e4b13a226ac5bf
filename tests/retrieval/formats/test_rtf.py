import pytest

from tests.support.reading import lines, unread

FONTS = r"{\fonttbl{\f0 Arial;}{\f1\fcharset204 Arial;}{\f2\fcharset2 Symbol;}{\f3\fcharset128 A;}}"


@pytest.mark.parametrize(
    ("body", "seen"),
    [
        (r"10{\super 6} and 5 {\f2 m}g", ["10⁶ and 5 μg"]),
        (r"\'e9 {\f1\'df}{\f3\'93\'8c} \u1575?{\uc2\u-10179??\uc1\u-8704?}", ["é Я東 ا😀"]),
        (r"{\listtext 2.1\tab}Pay in {\deleted 30}60{\v x} days\par", ["2.1 Pay in 60 days"]),
        (r"Fee{\super\chftn}{\footnote\chftn Net}\par Next", ["Fee[^1]", "[^1]: Net", "Next"]),
        (
            r"\ftnstart4 A\chftn{\footnote\ftnalt{\chftn} End} B*{\footnote * Own} "
            r"C\chftn{\footnote Foot}",
            ["A[^i] B* C[^4]", "[^i]: End", "* Own", "[^4]: Foot"],
        ),
        (r"\aftnnauc A\chftn{\footnote\ftnalt End}", ["A[^A]", "[^A]: End"]),
        (r"A{\*\atnauthor Legal}{\*\annotation Why?}", ["A", "Comment by Legal: Why?"]),
        (r"{\footer End}{\info{\title x}}{\*\unknown y}Body", ["Body", "End"]),
        (r'{\field{\*\fldinst HYPERLINK "x"}{\fldrslt here}}', ["here"]),
        (r"{\field{\*\fldinst FORMCHECKBOX{\*\formfield{\fftype1\ffres1}}}{\fldrslt}}", ["☒"]),
        (r"{\shp{\*\shpinst{\sp{\sn x}{\sv 1}}{\shptxt Boxed}}{\shprslt Boxed}}", ["Boxed"]),
        (r"{\mmath{\*\moMath{\mf{\mnum{\mr 1}}{\mden{\mr 2}}}}}", ["1/2"]),
        (
            r"\trowd\cellx900\cellx2700\intbl A\cell Fee\cell\row"
            r"\trowd\clvmrg\cellx900\cellx1800\cellx2700\intbl\cell\cell 9\cell\row\pard After",
            ["A | Fee | Fee", "A | | 9", "After"],
        ),
    ],
)
def test_rich_text_reads_as_it_looks(body, seen):
    assert lines("a.rtf", rf"{{\rtf1\ansi{FONTS}{body}}}") == seen


def test_a_file_that_is_cut_short_says_so():
    assert lines("a.rtf", r"{\rtf1 The {\b start") == ["The start"]
    assert "cut short" in unread("a.rtf", r"{\rtf1 The {\b start")[0]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16"])
def test_letters_that_an_editor_did_not_escape_are_read(encoding):
    assert lines("a.rtf", r"{\rtf1\ansi Größe 5}".encode(encoding)) == ["Größe 5"]
