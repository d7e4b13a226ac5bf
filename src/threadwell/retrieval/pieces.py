"""Cuts a text that a model refused as too long."""

import re

SHORTEST = 100  # Characters. A model that refuses this few will take nothing of use.
_BREAKS = (re.compile(r"\n|[.!?]\s|[。！？]"), re.compile(r"\s"))


def halves(text: str) -> list[str]:
    """Between sentences, or else words, if there is such a place near the middle."""
    middle, reach = len(text) // 2, len(text) // 10
    for pattern in _BREAKS:
        if ends := [each.end() for each in pattern.finditer(text, middle - reach, middle + reach)]:
            middle = min(ends, key=lambda end: abs(end - len(text) // 2))
            break
    return [text[:middle], text[middle:]]
