"""Writes a paragraph so that plain text keeps the meaning of how it looks."""

import re
from itertools import groupby
from typing import Literal, NamedTuple

from threadwell.retrieval.formats.common.blocks import Block, labelled
from threadwell.retrieval.formats.common.symbols import in_font

Script = Literal["", "super", "sub"]
# Raised by hand this far, in half-points, a number is an exponent. Less only aligns it.
RAISED = 6

_SCRIPTS = {
    "super": str.maketrans("0123456789+-−–=()n", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁻⁼⁽⁾ⁿ"),
    "sub": str.maketrans("0123456789+-−–=()n", "₀₁₂₃₄₅₆₇₈₉₊₋₋₋₌₍₎ₙ"),
}
_HAS_OWN_CHARACTERS = re.compile(r"[-−–+=()0-9n]+(?:[, ]+[0-9]+)*")
_SAME_ON_THE_LINE = re.compile(r"st|nd|rd|th|er|re|ère|ème|[ºª]|\W+|\[.*\]")


class Look(NamedTuple):
    script: Script = ""
    struck: bool = False
    hidden: bool = False
    font: str = ""


PLAIN = Look()


class Paragraph:
    def __init__(self) -> None:
        self.label = ""  # A list's number or bullet.
        self.asides: list[Block] = []  # Notes, text boxes and pictures, which follow the text.
        self._runs: list[tuple[str, Script, bool]] = []

    def write(self, text: str, look: Look = PLAIN) -> None:
        if text and not look.hidden:
            self._runs.append((in_font(text, look.font), look.script, look.struck))

    def add_note(self, mark: str, note: list[Block]) -> None:
        self.write(f"[^{mark}]")
        self.asides += labelled(f"[^{mark}]:", note)

    @property
    def text(self) -> str:
        parts = []
        for struck, runs in groupby(self._runs, lambda run: run[2]):
            text = "".join(
                scripted("".join(run[0] for run in same), script)
                for script, same in groupby(runs, lambda run: run[1])
            )
            parts.append(_inside_spaces(text, f"~~{text.strip()}~~") if struck else text)
        return "".join(parts)

    def blocks(self) -> list[Block]:
        text = self.text.rstrip()
        if text and self.label.strip():
            text = f"{self.label} {text.lstrip()}"
        elif any(map(str.isalnum, self.label)):
            text = self.label
        return [text, *self.asides] if text else self.asides


def scripted(text: str, script: Script) -> str:
    """10⁶ must not become 106, nor $500 with a footnote's mark $5001."""
    if not script:
        return text
    core = text.strip()
    if _HAS_OWN_CHARACTERS.fullmatch(core):
        return text.translate(_SCRIPTS[script])
    if _SAME_ON_THE_LINE.fullmatch(core):
        return text
    sign = "^" if script == "super" else "_"
    return _inside_spaces(text, sign + (core if len(core) == 1 else f"({core})"))


def script_at(offset: float) -> Script:
    """For text that is raised above the line by `offset`, in any unit."""
    return "super" if offset > 0 else "sub" if offset < 0 else ""


def _inside_spaces(text: str, core: str) -> str:
    return text.replace(text.strip(), core, 1) if text.strip() else text
