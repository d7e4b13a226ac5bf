"""Works out the numbers of clauses and list items, which files do not store."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

BULLET = "•"

_ROMAN = tuple(
    zip(
        (1000, 900, 500, 400, 100, 90, 50, 40, 10, 9, 5, 4, 1),
        ("m", "cm", "d", "cd", "c", "xc", "l", "xl", "x", "ix", "v", "iv", "i"),
        strict=True,
    )
)
# Styles go by Word's names.
_ALPHABETS = {
    "lowerLetter": "abcdefghijklmnopqrstuvwxyz",
    "lowerGreek": "αβγδεζηθικλμνξοπρστυφχψω",
    "russianLower": "абвгдежзиклмнопрстуфхцчшщыэюя",
    "hebrew2": "אבגדהוזחטיכלמנסעפצקרשת",
    "arabicAlpha": "أبتثجحخدذرزسشصضطظعغفقكلمنهوي",
    "arabicAbjad": "أبجدهوزحطيكلمنسعفصقرشتثخذضظغ",
    "aiueoFullWidth": "アイウエオカキクケコサシスセソタチツテトナニヌネノ",
    "irohaFullWidth": "イロハニホヘトチリヌルヲワカヨタレソツネナラム",
    "ganada": "가나다라마바사아자차카타파하",
    "ideographTraditional": "甲乙丙丁戊己庚辛壬癸",
    "chicago": "*†‡§",
}
_LISTED = {
    "decimalEnclosedCircle": "① ② ③ ④ ⑤ ⑥ ⑦ ⑧ ⑨ ⑩ ⑪ ⑫ ⑬ ⑭ ⑮ ⑯ ⑰ ⑱ ⑲ ⑳",
    "hebrew1": "א ב ג ד ה ו ז ח ט י יא יב יג יד טו טז יז יח יט כ",
    "cardinalText": "One Two Three Four Five Six Seven Eight Nine Ten Eleven Twelve",
    "ordinalText": "First Second Third Fourth Fifth Sixth Seventh Eighth Ninth Tenth",
}
_ZEROS = {"decimalFullWidth": "０", "hindiNumbers": "०", "thaiNumbers": "๐"}
_CAPITALS = {
    "upperLetter": "lowerLetter",
    "upperRoman": "lowerRoman",
    "russianUpper": "russianLower",
}
# As HTML and OpenDocument name them.
BY_FIRST = {"a": "lowerLetter", "A": "upperLetter", "i": "lowerRoman", "I": "upperRoman"}


@dataclass(frozen=True, slots=True)
class Level:
    template: str = BULLET  # `%1` is the number of the top level, `%2` that of the next.
    style: str = "decimal"
    start: int = 1
    all_decimal: bool = False  # Under Article II comes 2.1.
    restarts_after: int = 9  # How many of the top levels set this one back.


class Counters:
    def __init__(self) -> None:
        self._lists: dict[Hashable, dict[int, int]] = {}

    def label(
        self, name: Hashable, levels: Mapping[int, Level], depth: int, restart: int | None = None
    ) -> str:
        """Counts one more item of the list called `name`."""
        counts = self._lists.setdefault(name, {})
        level = levels.get(depth, Level())
        counts[depth] = counts.get(depth, level.start - 1) + 1 if restart is None else restart
        for other in list(counts):
            if other > depth and depth < levels.get(other, level).restarts_after:
                del counts[other]
        for outer in levels.keys() & range(min(depth, 10)):
            counts.setdefault(outer, levels[outer].start)

        def number(place: re.Match[str]) -> str:
            shown = levels.get(at := int(place[1]) - 1, level)
            style = "decimal" if level.all_decimal and shown.style != "decimalZero" else shown.style
            return numeral(counts.get(at, shown.start), style)

        text = BULLET if level.style == "bullet" else re.sub(r"%(10|[1-9])", number, level.template)
        return "  " * min(depth, 9) + text.strip()


def numeral(number: int, style: str, *, carries: bool = False) -> str:
    """After z, Word goes on aa, bb. With `carries` it is aa, ab, as in a browser."""
    if style in ("none", "bullet"):
        return ""
    if not 0 < number < 4000:
        return str(number)
    if style in _CAPITALS:
        return numeral(number, _CAPITALS[style], carries=carries).upper()
    if alphabet := _ALPHABETS.get(style):
        rounds, letter = divmod(number - 1, len(alphabet))
        if carries and rounds:
            return numeral(rounds, style, carries=True) + alphabet[letter]
        return alphabet[letter] * (rounds + 1)
    if style == "lowerRoman":
        value, letters = next(pair for pair in _ROMAN if pair[0] <= number)
        return letters + (numeral(number - value, style) if number > value else "")
    if number <= len(listed := _LISTED.get(style.removesuffix("Chinese"), "").split()):
        return listed[number - 1]
    if zero := _ZEROS.get(style):
        return "".join(chr(ord(zero) + int(digit)) for digit in str(number))
    if style.startswith(("chineseCounting", "japaneseCounting", "taiwaneseCounting")):
        return _in_chinese(number)
    if style == "ordinal":
        endings = {} if number // 10 % 10 == 1 else {1: "st", 2: "nd", 3: "rd"}
        return f"{number}{endings.get(number % 10, 'th')}"
    return f"{number:02}" if style == "decimalZero" else str(number)


def _in_chinese(number: int) -> str:
    places = zip(f"{number:04}", ("千", "百", "十", ""), strict=True)
    text = "".join(
        "零" if d == "0" else "零一二三四五六七八九"[int(d)] + unit for d, unit in places
    )
    return re.sub("^一十", "十", re.sub("零+", "零", text).strip("零"))
