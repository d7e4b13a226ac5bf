"""Picks the answer out of a model's text as it streams."""

import re

from threadwell.text import storable

_THINK, _END_THINK = "<think>", "</think>"
_FENCE = "```json"


class Fragments:
    """Makes pieces of one text storable, though a surrogate pair may be split between two."""

    def __init__(self) -> None:
        self._half = ""

    def add(self, piece: str) -> str:
        if self._half:
            piece, self._half = self._half + piece, ""
        if "\ud800" <= piece[-1:] <= "\udbff":
            piece, self._half = piece[:-1], piece[-1]
        return storable(piece)

    def finish(self) -> str:
        return storable(self._half)


class VisibleText:
    """Removes the `<think>` blocks that open a reply. A later tag is the answer's own text.

    Where JSON was asked for, it also removes the Markdown fence that unconstrained models add.
    """

    def __init__(self, *, json: bool) -> None:
        self._openers = (_THINK, _FENCE) if json else (_THINK,)
        self._held = ""
        self._opening = True
        self._thinking = False
        self._fenced = False
        self._trim = False

    def add(self, piece: str) -> str:
        if self._opening:
            piece = self._open(self._held + piece)
        if self._fenced and piece:
            text = self._held + piece
            piece = text.rstrip("` \t\r\n")
            self._held = text[len(piece) :]
        return piece

    def finish(self) -> str:
        """What was held back as the possible start of a tag."""
        return self._held if self._held.strip() and not (self._thinking or self._fenced) else ""

    def _open(self, text: str) -> str:
        while True:
            if self._thinking:
                _, closed, rest = text.partition(_END_THINK)
                if not closed:
                    self._held = text[-len(_END_THINK) :]
                    return ""
                text, self._thinking, self._trim = rest, False, True
            start = text.lstrip()
            if any(opener.startswith(start) for opener in self._openers):
                self._held = text
                return ""
            if start.startswith(_THINK):
                text, self._thinking = start.removeprefix(_THINK), True
            elif _FENCE in self._openers and (fence := re.match("```(json)?", start)):
                text, self._fenced, self._trim = start[fence.end() :], True, True
            else:
                self._held, self._opening = "", False
                return start if self._trim else text
