"""Shows a number as its cell's format does, with a point for decimals and commas for thousands."""

import math
import operator
import re
from decimal import ROUND_HALF_UP, Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from threadwell.retrieval.formats.office import date_formats

# The formats that a file names by number alone. Where the reader's region decides, dates are ISO.
BUILT_IN = {
    **dict(enumerate(("General", "0", "0.00", "#,##0", "#,##0.00"))),
    **dict.fromkeys((5, 6, 37, 38, 41, 42), "#,##0;(#,##0)"),
    **dict.fromkeys((7, 8, 39, 40, 43, 44), "#,##0.00;(#,##0.00)"),
    **dict(enumerate(("0%", "0.00%", "0.00E+00", "# ?/?", "# ??/??"), 9)),
    **dict.fromkeys((14, *range(27, 32), 36, *range(50, 59)), "yyyy-mm-dd"),
    **dict(enumerate(("d-mmm-yy", "d-mmm", "mmm-yy", "h:mm AM/PM", "h:mm:ss AM/PM"), 15)),
    **dict(enumerate(("h:mm", "h:mm:ss", "yyyy-mm-dd h:mm"), 20)),
    **dict(enumerate(("h:mm", "h:mm:ss", "h:mm", "h:mm:ss"), 32)),
    **dict(enumerate(("mm:ss", "[h]:mm:ss", "mm:ss.0", "##0.0E+0", "@"), 45)),
}

_TOKEN = re.compile(
    r'"[^"]*"?|[\\_*].|\[[^\]]*\]|general|am/pm|a/p|e[+-]|y+|m+|d+|h+|s+|.', re.I | re.S
)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+\.?\d*)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    ">": operator.gt,
    ">=": operator.ge,
    "<>": operator.ne,
}
_PLACES = ("0", "#", "?")
_EXACT = Context(prec=700, rounding=ROUND_HALF_UP)


class _Section(NamedTuple):
    tokens: list[str]
    condition: tuple[str, float] | None
    is_date: bool


def displayed(value: float, code: str, *, from_1904: bool = False) -> str:
    if not math.isfinite(value):
        return "#NUM!"
    if code in ("General", "@", "") or not (sections := _sections(code)):
        return _general(value)
    section, is_signed = _section_for(value, sections)
    if section.is_date:
        return date_formats.displayed(value, section.tokens, from_1904) or _general(value)
    text = _number(Decimal(f"{abs(value):.15g}"), section.tokens).strip()
    return f"-{text}" if is_signed and value < 0 and re.search("[1-9]", text) else text


def displayed_text(text: str, code: str) -> str:
    """A format can put words around a cell's text too, as `"INV-"@` does."""
    return text.join(_around_text(code)) if text else ""


@lru_cache(1024)
def _around_text(code: str) -> list[str]:
    tokens = _TOKEN.findall(code[:255])
    last = tokens[len(tokens) - tokens[::-1].index(";") :] if ";" in tokens else tokens
    if "@" not in last:
        return ["", ""]
    at = last.index("@")
    return [_text(last[:at]), _text(last[at + 1 :])]


def _general(value: float) -> str:
    """Excel keeps 15 digits, and shows as many as the column has room for."""
    text = f"{value + 0.0:.15g}"
    return format(Decimal(text), "f") if "e" in text and 1e-10 < abs(value) < 1e21 else text


@lru_cache(1024)
def _sections(code: str) -> list[_Section]:
    groups: list[list[str]] = [[]]
    for token in _TOKEN.findall(code[:255]):
        if token == ";":
            groups.append([])
        else:
            groups[-1].append(token)
    sections = []
    for tokens in groups[:3]:
        found = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
        condition = (found[1], float(found[2])) if found else None
        sections.append(_Section(tokens, condition, date_formats.is_date(tokens)))
    return sections[:-1] if "@" in sections[-1].tokens else sections


def _section_for(value: float, sections: list[_Section]) -> tuple[_Section, bool]:
    """And whether a minus must be added, which a section for negative numbers writes itself."""
    if any(section.condition for section in sections):
        for section in sections:
            if not section.condition:
                return section, True
            comparison, bound = section.condition
            if _COMPARISONS[comparison](value, bound):
                return section, not (comparison in ("<", "<=") and bound <= 0)
        return _Section(["General"], None, False), True
    if value < 0 and len(sections) > 1:
        # Red alone may mark a loss, and text has no colour.
        positive, negative = ("".join(map(date_formats.literal, s.tokens)) for s in sections[:2])
        return sections[1], positive.strip() == negative.strip()
    return sections[2 if value == 0 and len(sections) > 2 else 0], True


def _number(value: Decimal, tokens: list[str]) -> str:
    lowered = [token.lower() for token in tokens]
    if "general" in lowered:
        at = lowered.index("general")
        return _text(tokens[:at]) + _general(float(value)) + _text(tokens[at + 1 :])
    value *= 100 ** tokens.count("%")
    for at, token in enumerate(lowered):
        if token in ("e+", "e-"):
            return _scientific(value, tokens[:at], tokens[at], tokens[at + 1 :])
        if token == "/" and 0 < at < len(tokens) - 1 and tokens[at - 1] in _PLACES:
            return _fraction(value, tokens[:at], tokens[at + 1 :])
    return _decimal(value, tokens)


def _decimal(value: Decimal, tokens: list[str]) -> str:
    point = tokens.index(".") if "." in tokens else len(tokens)
    shape = "".join("0" if t in _PLACES else t if t in ".," else "x" for t in tokens)
    for scaling in re.finditer(r"(?<=[0.]),+(?![0,])", shape):
        value /= 1000 ** len(scaling[0])
    kept = [t for at, t in enumerate(tokens) if t != "," or "0" not in shape[:at]]
    is_grouped = bool(re.search("0,+0", shape[:point]))
    point = kept.index(".") if "." in kept else len(kept)
    before, after = kept[:point], kept[point + 1 :]
    places = sum(token in _PLACES for token in after)
    rounded = _EXACT.quantize(value, Decimal(1).scaleb(-places))
    whole, _, decimals = format(rounded, "f").partition(".")
    if places and not any(token in _PLACES for token in before):
        before.append("#")
    digits = list(decimals.rstrip("0"))
    rest = "".join(
        date_formats.literal(t) if t not in _PLACES else digits.pop(0) if digits else t.strip("#?")
        for t in after
    )
    return _whole(whole, before, is_grouped) + ("." if point < len(kept) else "") + rest


def _whole(number: str, tokens: list[str], is_grouped: bool = False) -> str:
    """Fills the places from the right. The first takes every digit that is left."""
    digits = list(number.lstrip("0"))
    first = next((at for at, token in enumerate(tokens) if token in _PLACES), None)
    parts, count = [], 0
    for at, token in reversed(list(enumerate(tokens))):
        if token not in _PLACES:
            parts.append(date_formats.literal(token))
            continue
        taken = [digits.pop() for _ in range(len(digits) if at == first else min(len(digits), 1))]
        for digit in taken or token.strip("#?"):
            parts.append(digit + ("," if is_grouped and count and count % 3 == 0 else ""))
            count += 1
    return "".join(reversed(parts))


def _scientific(value: Decimal, before: list[str], mark: str, after: list[str]) -> str:
    point = before.index(".") if "." in before else len(before)
    step = max(sum(token in _PLACES for token in before[:point]), 1)
    places = sum(token in _PLACES for token in before[point:])
    power = value.adjusted() // step * step if value else 0
    if _EXACT.quantize(value.scaleb(-power), Decimal(1).scaleb(-places)) >= 10**step:
        power += step
    sign = "-" if power < 0 else mark[1].strip("-")
    return _decimal(value.scaleb(-power), before) + mark[0] + sign + _whole(str(abs(power)), after)


def _fraction(value: Decimal, before: list[str], after: list[str]) -> str:
    while before and before[-1] in _PLACES:
        before = before[:-1]
    width = next((at for at, token in enumerate(after) if token not in "#?0123456789"), len(after))
    whole = int(value) if any(token in _PLACES for token in before) else 0
    if (fixed := "".join(after[:width])).isdigit() and int(fixed):
        above, below = int((value - whole) * int(fixed) + Decimal("0.5")), int(fixed)
    else:
        near = Fraction(value - whole).limit_denominator(10 ** max(width, 1) - 1)
        above, below = near.as_integer_ratio()
    if above == below and any(token in _PLACES for token in before):
        whole, above = whole + 1, 0
    part = f"{above}/{below}" if above else "" if whole else "0"
    return _whole(str(whole), [t for t in before if t != ","]) + part + _text(after[width:])


def _text(tokens: list[str]) -> str:
    return "".join(map(date_formats.literal, tokens))
