"""Finds citation markers in an answer as it streams, and the passage that each stands for."""

import asyncio
import re
from collections.abc import Sequence

from threadwell.tools.base import Piece
from threadwell.tools.file_search.quotes import Source, reference_to

_LONGEST_NAME = 60
_LONGEST_MARKER = 160
_CLAIM_CHARACTERS = 300

_OPENER = re.compile(r"[【\[［〔(]")
_CLOSERS = {"【": "】]", "[": "]】", "［": "］", "〔": "〕", "(": ")"}
_NUMBERS = r"\s*(\d{1,6})\s*[:：]\s*(\d{1,6})"
# Small models drop the name, or write another sign for the dagger.
_MARKER = re.compile(rf"{_NUMBERS}\s*(?:([†‡+|,;:^*-]|(?<=\s))\s*(.*?))?\s*", re.DOTALL)
_NAME_ONLY = re.compile(r"\s*(?:\d{1,6}\s*)?†?\s*(.+?)\s*")
_MAY_BECOME_MARKER = re.compile(rf"\s*(?:\d{{1,6}}\s*[:：]?\s*)?|{_NUMBERS}(?:\D.*)?")


def marker_for(search: int, position: int, file_name: str) -> str:
    return f"【{search}:{position}†{_label(file_name)}】"


def numbers_in(marker: str) -> tuple[int, int]:
    search, _, position = marker[1:].partition("†")[0].partition(":")
    return int(search), int(position)


def _label(file_name: str) -> str:
    """A name that cannot end its marker early."""
    return " ".join(re.sub(r"[【】\[\]†]", " ", file_name).split())[-_LONGEST_NAME:] or "source"


class CitationScanner:
    """What it finds does not depend on how the text is split."""

    def __init__(self, sources: Sequence[Source], *, drops_false: bool = False) -> None:
        """`drops_false` is for callers who are never shown a marker, and so no invented one."""
        self._drops_false = drops_false
        self._sources = {numbers_in(source.marker): source for source in sources}
        self._held = ""
        self._before = ""  # The end of the text already passed on.
        self._claim = ""  # The same, without markers: what the next citation supports.

    async def feed(self, text: str) -> list[Piece]:
        if not (self._sources or self._drops_false):
            return [Piece(text)] if text else []
        text, self._held = self._held + text, ""
        pieces: list[Piece] = []
        start = 0
        for opener in _OPENER.finditer(text):
            at = opener.start()
            if at < start:
                continue
            candidate = _bracketed(text, at)
            if candidate is None:
                if _may_become_marker(text[at:]):
                    text, self._held = text[:at], text[at:]
                    break
            elif candidate and (sources := self._cited(candidate, text[:at][-1:] or self._before)):
                pieces += self._plain(text[start:at])
                reference = await asyncio.to_thread(reference_to, sources, self._claim)
                pieces.append(Piece(candidate, reference))
                start = at + len(candidate)
            elif self._drops_false and candidate[:1] == "【" and _MARKER.fullmatch(candidate[1:-1]):
                pieces += self._plain(text[start:at])
                start = at + len(candidate)
        self._before = text[-1:] or self._before
        return pieces + self._plain(text[start:])

    async def flush(self) -> list[Piece]:
        held, self._held = self._held, ""
        if not held:
            return []
        # What never closed is no marker, but there may be one inside it.
        self._before = held[0]
        return [*self._plain(held[0]), *await self.feed(held[1:]), *await self.flush()]

    def _plain(self, text: str) -> list[Piece]:
        self._claim = (self._claim + text)[-_CLAIM_CHARACTERS:]
        return [Piece(text)] if text else []

    def _cited(self, candidate: str, before: str) -> list[Source]:
        """The sources that some bracketed text can mean. An invented marker has none."""
        opener, inside = candidate[0], candidate[1:-1]
        if numbered := _MARKER.fullmatch(inside):
            search, position, sign, name = numbered.groups()
            source = self._sources.get((int(search), int(position)))
            if source is None or (name and self._names_another_file(name, source)):
                return []
            # Unlike 【1:2】, a[1:2] is code and (1:2) is a ratio.
            unmistakable = opener == "【" or sign in ("†", "‡") or _is_named(source, name or "")
            stands_alone = opener != "(" and not name and not re.fullmatch(r"\w", before)
            return [source] if unmistakable or stands_alone else []
        if opener == "【" and (named := _NAME_ONLY.fullmatch(inside)):
            found = [s for s in self._sources.values() if _is_named(s, named[1], inside)]
            return found if len({source.file_id for source in found}) == 1 else []
        return []

    def _names_another_file(self, name: str, source: Source) -> bool:
        """A shortened name, or "source", is forgiven. Some other file's name is not."""
        if _is_named(source, name):
            return False
        own_stem = _label(source.file_name).casefold().rpartition(".")[0]
        stem, _, extension = name.casefold().rpartition(".")
        looks_like_a_file = bool(stem) and extension.isalnum() and len(extension) <= 5
        if any(_is_named(other, name) for other in self._sources.values()):
            return True
        return looks_like_a_file and _letters(stem) != _letters(own_stem)


def _bracketed(text: str, at: int) -> str | None:
    """From the opening bracket to its closing one; "" if there is none, None if one may come."""
    closers = _CLOSERS[text[at]]
    window = text[at : at + _LONGEST_MARKER]
    for length, character in enumerate(window[1:], 2):
        if character in closers:
            return window[:length] if _may_become_marker(window[: length - 1]) else ""
        if character in "\n【":
            return ""
    return None if len(window) < _LONGEST_MARKER else ""


def _may_become_marker(start: str) -> bool:
    return start[0] == "【" or _MAY_BECOME_MARKER.fullmatch(start, 1) is not None


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _is_named(source: Source, *names: str) -> bool:
    return any(name.strip().casefold() == _label(source.file_name).casefold() for name in names)
