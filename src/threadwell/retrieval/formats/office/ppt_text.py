"""The text of one shape in a .ppt, with its bullets, numbers and superscripts. See [MS-PPT]."""

from collections.abc import Iterator, Sequence

from threadwell.retrieval.formats.common.blocks import Block
from threadwell.retrieval.formats.common.compound import number_at, wide
from threadwell.retrieval.formats.common.numbering import BULLET
from threadwell.retrieval.formats.common.paragraphs import Look, Paragraph, script_at
from threadwell.retrieval.formats.office.drawings import AutoNumbers
from threadwell.retrieval.formats.office.records import Record

NUMBERING = 4012
_WIDE_TEXT, _STYLES, _NARROW_TEXT = 4000, 4001, 4008
# A mask says which settings are stored. These are their bits and sizes, in the order of storing.
_BEFORE_TABS = (
    (0xF, 2),
    (0x80, 2),
    (0x10, 2),
    (0x40, 2),
    (0x20, 4),
    *((1 << n, 2) for n in (8, 10, 11, 12, 13, 14, 15)),
)
_TABS = 1 << 20
_AFTER_TABS = ((1 << 16, 2), (7 << 17, 2), (1 << 21, 2))
_BEFORE_HEIGHT = ((0xFFFF, 2), *((1 << n, 2) for n in (16, 21, 22, 23, 17)), (1 << 18, 4))
_HEIGHT = 1 << 19
_SCHEMES = (
    *("alphaLcPeriod", "alphaUcPeriod", "arabicParenR", "arabicPeriod", "romanLcParenBoth"),
    *("romanLcParenR", "romanLcPeriod", "romanUcPeriod", "alphaLcParenBoth", "alphaLcParenR"),
    *("alphaUcParenBoth", "alphaUcParenR", "arabicParenBoth", "arabicPlain", "romanUcParenBoth"),
    "romanUcParenR",
)


def text_of(atoms: Sequence[Record]) -> list[Block]:
    stored = {atom.kind: atom.body for atom in atoms}
    text = wide(stored.get(_WIDE_TEXT, b"")) or str(stored.get(_NARROW_TEXT, b""), "latin-1")
    if text == "*":  # Stands for the slide's number, the date or the footer.
        return []
    # Lengths count 16 bits at a time, and take in a last paragraph mark that is not stored.
    data = f"{text}\r".encode("utf-16-le")
    layouts, looks = _styles(stored.get(_STYLES), len(data) // 2)
    schemes = list(_schemes(stored.get(NUMBERING, b"")))
    blocks: list[Block] = []
    numbers, paragraph, start = AutoNumbers(), Paragraph(), 0
    for length, look, numbering in looks:
        *ended, rest = wide(data[2 * start : 2 * (start + length)]).split("\r")
        at = start
        for piece in ended:
            paragraph.write(piece, look)
            at += len(piece.encode("utf-16-le")) // 2 + 1
            while len(layouts) > 1 and layouts[-1][0] < at:
                layouts.pop()
            _, depth, has_bullet = layouts[-1]
            scheme, first = schemes[numbering] if numbering < len(schemes) else ("", 1)
            if paragraph.text.strip():
                label = numbers.label(depth, scheme if has_bullet is not False else "", first)
                paragraph.label = label or ("  " * depth + BULLET if has_bullet else "")
            blocks += paragraph.blocks()
            paragraph = Paragraph()
        paragraph.write(rest, look)
        start += length
    return blocks


def _styles(
    data: memoryview | None, length: int
) -> tuple[list[tuple[int, int, bool | None]], list[tuple[int, Look, int]]]:
    """The paragraphs' ends, depths and bullets, last first; the runs' lengths, looks and lists."""
    layouts: list[tuple[int, int, bool | None]] = []
    looks: list[tuple[int, Look, int]] = []
    at = covered = 0
    while data and covered < length and at + 10 <= len(data):
        covered += number_at(data, at)
        depth, mask = min(number_at(data, at + 4, 2), 8), number_at(data, at + 6)
        layouts.append((covered, depth, bool(data[at + 10] & 1) if mask & 1 else None))
        at += 10 + _size(mask, _BEFORE_TABS)
        at += (2 + 4 * number_at(data, at, 2) if mask & _TABS else 0) + _size(mask, _AFTER_TABS)
    covered = 0
    while data and covered < length and at + 8 <= len(data):
        count, mask = number_at(data, at), number_at(data, at + 4)
        numbering = number_at(data, at + 8, 2) >> 10 & 15 if mask & 0xFFFF else 0
        at += 8 + _size(mask, _BEFORE_HEIGHT)
        height = number_at(data, at, 2, signed=True) if mask & _HEIGHT else 0
        at += 2 if mask & _HEIGHT else 0
        looks.append((count, Look(script_at(height)), numbering))
        covered += count
    return layouts[::-1] or [(length, 0, None)], [*looks, (max(length - covered, 0), Look(), 0)]


def _schemes(data: bytes | memoryview) -> Iterator[tuple[str, int]]:
    at = 0
    while at + 12 <= len(data):
        mask = number_at(data, at)
        at += 4 + _size(mask, ((1 << 23, 2),))
        is_numbered = mask & 1 << 25 and number_at(data, at, 2)
        at += _size(mask, ((1 << 25, 2),))
        scheme, first = (
            (number_at(data, at, 2), number_at(data, at + 2, 2)) if mask & 1 << 24 else (3, 1)
        )
        yield (_SCHEMES[scheme if scheme < len(_SCHEMES) else 3] if is_numbered else ""), first
        at += _size(mask, ((1 << 24, 4),))
        for settings in ((1 << 20, 4),), ((0x40, 2), (0x20, 4)):  # Of characters, of language.
            at += 4 + _size(int.from_bytes(data[at : at + 4], "little"), settings)


def _size(mask: int, settings: Sequence[tuple[int, int]]) -> int:
    return sum(size for bits, size in settings if mask & bits)
