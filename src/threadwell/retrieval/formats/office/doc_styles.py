"""What a .doc's styles, fonts and list definitions make of a run or a paragraph."""

import re
from dataclasses import replace

from threadwell.retrieval.formats.common.compound import number_at, wide
from threadwell.retrieval.formats.common.numbering import Counters, Level
from threadwell.retrieval.formats.common.paragraphs import RAISED, Look, Script, script_at
from threadwell.retrieval.formats.office.doc_file import (
    STYLE,
    DocFile,
    Index,
    Properties,
    counted_string,
    properties,
    value,
)

DELETED = 0x0800
_STRUCK, _HIDDEN, _TWICE_STRUCK = 0x0837, 0x083C, 0x2A53
_SCRIPT, _HEIGHT, _CHARACTER_STYLE, _FONT = 0x2A48, 0x4845, 0x4A30, 0x4A4F
_LIST_DEPTH, _LIST = 0x260A, 0x460B
_SCRIPTS: dict[int, Script] = {1: "super", 2: "sub"}
_NUMERALS = {
    **dict(enumerate(("upperRoman", "lowerRoman", "upperLetter", "lowerLetter", "ordinal"), 1)),
    6: "cardinalText",
    7: "ordinalText",
    11: "japaneseCounting",
    14: "decimalFullWidth",
    18: "decimalEnclosedCircle",
    20: "aiueoFullWidth",
    21: "irohaFullWidth",
    22: "decimalZero",
    23: "bullet",
    24: "ganada",
    30: "ideographTraditional",
    37: "chineseCounting",
    39: "chineseCounting",
    45: "hebrew1",
    46: "arabicAlpha",
    47: "hebrew2",
    48: "arabicAbjad",
    51: "hindiNumbers",
    54: "thaiNumbers",
    58: "russianLower",
    59: "russianUpper",
    255: "none",
}


class Styles:
    def __init__(self, file: DocFile) -> None:
        self._own = _styles(file.table(Index.STYLES))
        self._inherited: dict[int, Properties] = {}
        self.fonts = _fonts(file.table(Index.FONTS))
        self._lists = _lists(file)
        self._counters = Counters()

    def of(self, style: int) -> Properties:
        if style not in self._inherited:
            self._inherited[style] = {}  # Ends a circle of styles based on each other.
            if style in self._own:
                base, own = self._own[style]
                self._inherited[style] = _over(self.of(base), own)
        return self._inherited[style]

    def look(self, run: Properties, paragraph: Properties, length: int) -> Look:
        found = self.of(value(paragraph, STYLE))
        if _CHARACTER_STYLE in run:
            found = found | self.of(value(run, _CHARACTER_STYLE))
        found = _over(found, run)
        height = value(found, _HEIGHT, signed=True)
        is_exponent = abs(height) >= RAISED and length < 4
        return Look(
            _SCRIPTS.get(value(found, _SCRIPT), script_at(height * is_exponent)),
            bool(value(found, _STRUCK) or value(found, _TWICE_STRUCK)),
            bool(value(found, _HIDDEN) or value(found, DELETED)),
            self.fonts.get(value(found, _FONT), "") if _FONT in found else "",
        )

    def label(self, paragraph: Properties) -> str:
        found = self.of(value(paragraph, STYLE)) | paragraph
        if not (use := self._lists.get(abs(value(found, _LIST, signed=True)))):
            return ""
        name, levels, restarts = use
        depth = value(found, _LIST_DEPTH)
        return self._counters.label(name, levels, depth, restarts.pop(depth, None))


def _over(base: Properties, own: Properties) -> Properties:
    """A switch can also say "as the style has it", or the opposite of that."""
    merged = base | own
    for name in _STRUCK, _HIDDEN, DELETED:
        if value(own, name) & 0x80:
            merged[name] = bytes([(value(base, name) ^ value(own, name)) & 1])
    return merged


def _styles(table: bytes) -> dict[int, tuple[int, Properties]]:
    """Each one's base, and its own properties."""
    styles = {}
    at = 2 + number_at(table, 0, 2)
    for style in range(number_at(table, 2, 2)):
        entry = table[at + 2 : at + 2 + number_at(table, at, 2)]
        at += 2 + len(entry)
        if not entry or (kind := entry[2] & 15) not in (1, 2):  # Of paragraphs, of characters.
            continue
        start = counted_string(entry, number_at(table, 4, 2))[1] + 2
        own: Properties = {}
        for skipped in (2, 0) if kind == 1 else (0,):
            size = int.from_bytes(entry[start : start + 2], "little")
            own |= properties(entry[start + 2 + skipped : start + 2 + size])
            start += 2 + size + size % 2
        styles[style] = number_at(entry, 2, 2) >> 4, own
    return styles


def _fonts(table: bytes) -> dict[int, str]:
    fonts: dict[int, str] = {}
    at = 4
    while at < len(table):
        fonts[len(fonts)] = wide(table[at + 40 : at + 1 + table[at]]).partition("\0")[0]
        at += 1 + table[at]
    return fonts


def _lists(file: DocFile) -> dict[int, tuple[int, dict[int, Level], dict[int, int]]]:
    """For each use of a list: the list, its levels, and the numbers that it starts again at."""
    listed, uses, data = file.table(Index.LISTS), file.table(Index.LIST_USES), file.tables
    if not listed or not uses:
        return {}
    count = number_at(listed, 0, 2)
    at = file.offset(Index.LISTS) + 2 + 28 * count  # The levels follow the table.
    models: dict[int, dict[int, Level]] = {}
    for entry in range(2, 2 + 28 * count, 28):
        levels = models[number_at(listed, entry)] = {}
        for depth in range(1 if listed[entry + 26] & 1 else 9):
            levels[depth], at = _level(data, at)
    lists = {}
    count = number_at(uses, 0)
    at = 4 + 16 * count
    for use in range(count):
        name = number_at(uses, 4 + 16 * use)
        levels, restarts = dict(models.get(name, {})), {}
        at += 4
        for _ in range(uses[16 + 16 * use]):
            start, flags = number_at(uses, at), uses[at + 4]
            depth, at = flags & 15, at + 8
            if flags & 0x20:
                levels[depth], at = _level(uses, at)
                start = levels[depth].start
            if flags & 0x10 and depth in levels:
                levels[depth], restarts[depth] = replace(levels[depth], start=start), start
        lists[use + 1] = name, levels, restarts
    return lists


def _level(data: bytes, at: int) -> tuple[Level, int]:
    text, end = counted_string(data, at + 28 + data[at + 24] + data[at + 25])
    template = re.sub("[\0-\x08]", lambda place: f"%{ord(place[0]) + 1}", text)
    style, flags = _NUMERALS.get(data[at + 4], "decimal"), data[at + 5]
    restarts_after = data[at + 26] if flags & 8 else 9
    return Level(template, style, number_at(data, at), bool(flags & 4), restarts_after), end
