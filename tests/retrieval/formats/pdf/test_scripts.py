"""A font's map says what each shape stands for, so any font can stand in for any script."""

import pytest

from tests.support import documents
from tests.support.pages import read, text_of, unread
from threadwell.retrieval.formats.ocr import Ocr


def shown(glyphs, command="({}) Tj"):
    """`glyphs` are in the order in which they stand, from the left."""
    codes = {
        glyph: " " if glyph == " " else chr(97 + at)
        for at, glyph in enumerate(dict.fromkeys(glyphs))
    }
    pairs = "".join(
        f"<{ord(code):02x}> <{glyph.encode('utf-16-be').hex()}>\n" for glyph, code in codes.items()
    )
    return documents.pdf(
        commands=command.format("".join(f"\\{ord(codes[glyph]):03o}" for glyph in glyphs)),
        unicode_map=f"begincmap {len(codes)} beginbfchar\n{pairs}endbfchar endcmap",
    )


@pytest.mark.parametrize(
    ("glyphs", "expected"),
    [
        (["م", "لا", *"سلا"], "السلام"),
        (["\ufee1", "\ufefc", "\ufeb4", "\ufedf", "\ufe8d"], "السلام"),
        ([*"םילקש 1,250.50 ריחמה"], "המחיר 1,250.50 שקלים"),
        ([*".דבלב Pump X2 רובע"], "עבור Pump X2 בלבד."),
        ([*"(סמ ללוכ) ריחמ"], "מחיר (כולל מס)"),
        ([*")סמ ללוכ( ריחמ"], "מחיר (כולל מס)"),
        ([*"Say םלוע םולש to them"], "Say שלום עולם to them"),
        ([*"िकसी िस्थित"], "किसी स्थिति"),
        (["o", "\ufb03", *"ce ", "fl", *"ow"], "office flow"),
    ],
)
def test_glyphs_are_read_as_the_letters_that_were_typed(glyphs, expected):
    assert text_of(shown(glyphs)) == expected


@pytest.mark.parametrize(
    ("font", "expected"), [(b"/SymbolMT ", "5 μg"), (b"/Helvetica", "5 \ufffdg")]
)
def test_a_sign_with_a_private_code_is_told_by_its_font_or_shown_as_unknown(font, expected):
    assert text_of(shown([*"5 \uf06dg"]).replace(b"/Helvetica", font)) == expected


def test_text_that_the_file_spells_out_replaces_its_glyphs():
    spelled = f"/Span <</ActualText <feff{'कि'.encode('utf-16-be').hex()}>>> BDC ({{}}) Tj EMC"
    assert text_of(shown([*"िक"], spelled)) == "कि"


def test_a_font_that_garbles_its_text_is_read_by_ocr_or_else_named():
    sentence = "the quick brown fox jumps over the lazy dog"
    pairs = "".join(
        f"<{ord(letter):02x}> <e0{ord(letter):02x}>\n" for letter in set(sentence) - {" "}
    )
    data = documents.pdf(
        sentence, unicode_map=f"begincmap 26 beginbfchar\n{pairs}endbfchar endcmap"
    )
    assert text_of(data) == sentence
    [(page, reason)] = unread(read(data, ocr=Ocr(max_pages=0)))
    assert page == 1
    assert "font does not say which letters" in reason
