"""Joins what a stream has cut in the middle of a character."""

from threadwell.text import storable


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
