"""Turns a line of Arabic or Hebrew from the order in which it stands to that in which it is read.

Unicode defines only the other direction, and two readings can look alike. This takes the usual one.
"""

import regex

_LETTER = r"[\p{Bidi_Class=R}\p{Bidi_Class=AL}]"
RIGHT_TO_LEFT = regex.compile(_LETTER)
_LEFT_TO_RIGHT = regex.compile(r"\p{Bidi_Class=L}")
_LATIN_OR_NUMBER = regex.compile(
    r"\p{Bidi_Class=L}(?:[^\p{Bidi_Class=R}\p{Bidi_Class=AL}]*[\p{Bidi_Class=L}\d])?[+#]*"
    r"|[$€£₪]?\d+(?:[-.,:/٫٬]\d+)*%?"
)
_RUN = regex.compile(rf"\p{{M}}*{_LETTER}(?:\P{{Bidi_Class=L}}*{_LETTER})?")
_OPENING = regex.compile(r"(?<!\S)[)\]}»](?=\w)")
_CLOSING = regex.compile(r"(?<=\S)[(\[{«](?![\w(\[{«])")
_MIRRORED = dict(zip("()[]{}«»", ")(][}{»«", strict=True))


def is_right_to_left(text: str) -> bool:
    if not RIGHT_TO_LEFT.search(text):
        return False
    return len(RIGHT_TO_LEFT.findall(text)) > len(_LEFT_TO_RIGHT.findall(text))


def reordered(line: str, from_right: bool) -> str:
    """`from_right` is the direction of the text around it. Applied twice, it gives `line` back."""
    if not RIGHT_TO_LEFT.search(line):
        return line
    if not from_right and not is_right_to_left(line):
        return _RUN.sub(lambda run: _reversed(run[0]), line)
    # Some files name a bracket by its shape and some by its meaning. Its neighbours tell.
    opened = _OPENING.sub(lambda bracket: _MIRRORED[bracket[0]], _reversed(line))
    return _CLOSING.sub(lambda bracket: _MIRRORED[bracket[0]], opened)


def _reversed(text: str) -> str:
    return _LATIN_OR_NUMBER.sub(lambda run: run[0][::-1], text)[::-1]
