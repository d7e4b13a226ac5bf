"""Shows a cell's date, time or duration as its format does, with names in English."""

import re
from datetime import date, timedelta

_PART = re.compile(r"y+|m+|d+|h+|s+|\[(h+|m+|s+)\]")
_DAY = 86_400
_SECONDS = {"h": 3600, "m": 60, "s": 1}
# Eras and calendars of their own. These are shown as ISO dates.
_OTHER_CALENDARS = {"g", "e", "b"}


def is_date(tokens: list[str]) -> bool:
    return any(_PART.fullmatch(token.lower()) for token in tokens)


def literal(token: str) -> str:
    """What a part of a format shows that does not stand for digits."""
    if len(token) == 1:
        return token
    if token.startswith("[$"):  # A currency and a region.
        return token[2:-1].partition("-")[0]
    return {'"': token.strip('"'), "\\": token[1], "_": "", "*": "", "[": ""}.get(token[0], token)


def displayed(value: float, tokens: list[str], from_1904: bool) -> str | None:
    """None, if the number is no date."""
    if abs(value) >= 2_958_466:
        return None
    lowered = [token.lower() for token in tokens]
    if _OTHER_CALENDARS.intersection(lowered):
        tokens = lowered = ["yyyy", "-", "mm", "-", "dd"]
    places = min(lowered.count("0"), 3)
    total, fraction = divmod(round(abs(value) * _DAY * 10**places), 10**places)
    days, seconds = divmod(total, _DAY)
    # Excel counts a 29 February 1900.
    origin = date(1904, 1, 1) if from_1904 else date(1899, 12, 30 if days > 59 or value < 0 else 31)
    try:
        day = origin + timedelta(days if value >= 0 else value // 1)
    except OverflowError:
        return None
    hour = seconds // 3600
    has_noon = "am/pm" in lowered or "a/p" in lowered
    clock = {"h": (hour % 12 or 12) if has_noon else hour, "m": seconds // 60 % 60, "s": total % 60}
    minutes = _minute_positions(lowered)
    decimals = list(f"{fraction:0{places}}")
    parts = []
    for at, (token, code) in enumerate(zip(tokens, lowered, strict=True)):
        if code in ("am/pm", "a/p"):
            parts.append(token.split("/")[hour >= 12])
        elif code == "0" and decimals:
            parts.append(decimals.pop(0))
        elif not _PART.fullmatch(code):
            parts.append(literal(token))
        elif code[0] == "[":
            parts.append(f"{total // _SECONDS[code[1]]:0{len(code) - 2}}")
        elif code[0] in "hs" or at in minutes:
            parts.append(f"{clock[code[0]]:0{min(len(code), 2)}}")
        else:
            parts.append(_calendar_part(day, code))
    is_duration = not any(code[0] in "yd" for code in lowered)
    return ("-" if value < 0 and is_duration else "") + "".join(parts).strip()


def _minute_positions(codes: list[str]) -> set[int]:
    """An m is the month, unless it follows hours or comes before seconds."""
    parts = [(at, code.strip("[]")) for at, code in enumerate(codes) if _PART.fullmatch(code)]
    kinds = " " + "".join(code[0] for _, code in parts) + " "
    return {
        at
        for n, (at, code) in enumerate(parts)
        if code in ("m", "mm") and (kinds[n] == "h" or kinds[n + 2] == "s")
    }


def _calendar_part(day: date, code: str) -> str:
    if code[0] == "y":
        return f"{day.year:04}" if len(code) > 2 else f"{day.year % 100:02}"
    if len(code) <= 2:
        return f"{day.month if code[0] == 'm' else day.day:0{len(code)}}"
    name = day.strftime("%B" if code[0] == "m" else "%A")
    return name[:3] if len(code) == 3 else name[0] if code == "mmmmm" else name
