"""Fonts that draw other characters than the ones stored: in Symbol, "5 mg" shows as 5 μγ."""


def _table(stored: str, shown: str) -> dict[int, str]:
    """Office stores such a character either as it is or moved to the private area."""
    pairs = list(zip(map(ord, stored), shown, strict=True))
    return {code + shift: character for code, character in pairs for shift in (0, 0xF000)}


_PRIVATE = {0xF000 + code: chr(code) for code in range(0x20, 0x7F)}
_SYMBOL = (
    _PRIVATE
    | _table("abcdefghijklmnopqrstuvwxyz", "αβχδεφγηιϕκλμνοπθρστυϖωξψζ")
    | _table("ABCDEFGHIJKLMNOPQRSTUVWXYZ", "ΑΒΧΔΕΦΓΗΙϑΚΛΜΝΟΠΘΡΣΤΥςΩΞΨΖ")
    | _table('"$@^\xa2\xa3\xa5\xab\xac\xad\xae\xaf\xb0\xb1\xb2\xb3', "∀∃≅⊥′≤∞↔←↑→↓°±″≥")
    | _table("\xb4\xb5\xb6\xb7\xb8\xb9\xba\xbb\xbc\xbe\xc6\xc7\xc8\xcc\xce", "×∝∂•÷≠≡≈…—∅∩∪⊂∈")
    | _table("\xd0\xd1\xd2\xd3\xd4\xd5\xd6\xd7\xdb\xde\xe2\xe3\xe4\xe5\xf2", "∠∇®©™∏√⋅⇔⇒®©™∑∫")
)
_FONTS = {
    "symbol": _SYMBOL,
    "wingdings": _table(
        "JKLlnopqrx\xa7\xa8\xd8\xdf\xe0\xe8\xfb\xfc\xfd\xfe", "☺😐☹●■☐☐☐☐☒▪☐➢←→→✗✓☒☑"
    ),
    "wingdings 2": _table("OPQRST\xa3", "✗✓☒☑☒☒☐"),
}


def in_font(text: str, font: str) -> str:
    table = _FONTS.get(font.lower()) if font else None
    return text.translate(table) if table else text


def check_box(is_checked: bool) -> str:
    return "☒" if is_checked else "☐"


def is_symbolic(font: str) -> bool:
    return font.lower() in _FONTS
