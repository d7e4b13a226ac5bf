"""Word's fields, of which a reader sees the result and not the instruction."""

import re

from threadwell.retrieval.formats.common.paragraphs import scripted
from threadwell.retrieval.formats.common.symbols import in_font

_NUMBERING = {"AUTONUM", "AUTONUMLGL", "AUTONUMOUT", "LISTNUM"}
_SYMBOL = re.compile(r'SYMBOL\s+(\d{1,4})\b.*?\\f\s*"([^"]*)"', re.I)
_PHONETIC = re.compile(r"\\o\s*\\a\w\s*\(\\s\s*\\up\s*\d+\((.*?)\)[,;](.*)\)", re.I)
_FRACTION = re.compile(r"\\f\s*\(([^(),;]*)[,;]([^()]*)\)", re.I)
_SHIFTED = re.compile(r"\\s\s*\\(up|do)\s*\d*\s*\(([^()]*)\)", re.I)


class Fields:
    """Fields nest, and may run over several paragraphs."""

    def __init__(self) -> None:
        self._open: list[list[str] | None] = []  # Each one's instruction, until its result begins.

    @property
    def in_instruction(self) -> bool:
        return any(instruction is not None for instruction in self._open)

    def begin(self) -> None:
        self._open = [*self._open[-50:], []]

    def instruct(self, text: str) -> None:
        if self._open and (instruction := self._open[-1]) is not None:
            instruction.append(text)

    def separate(self) -> None:
        self._open[-1:] = [None]

    def end(self) -> str:
        """What the field shows, if it stored no result."""
        instruction = self._open.pop() if self._open else None
        return drawn_by("".join(instruction)) if instruction and not self.in_instruction else ""


def drawn_by(instruction: str) -> str:
    """A few fields are drawn straight from their instruction."""
    name, _, rest = instruction.strip().partition(" ")
    if symbol := _SYMBOL.match(instruction.strip()):
        return in_font(chr(int(symbol[1])), symbol[2])
    if name.upper() == "MACROBUTTON":
        return rest.strip().partition(" ")[2]
    if name.upper() in _NUMBERING:
        return "[automatic number, not read]"
    if name.upper() != "EQ":
        return ""
    if phonetic := _PHONETIC.search(rest):
        return f"{phonetic[2]}({phonetic[1]})"
    rest = _SHIFTED.sub(lambda s: scripted(s[2], "super" if s[1].lower() == "up" else "sub"), rest)
    return _FRACTION.sub(r" \1/\2 ", rest)
