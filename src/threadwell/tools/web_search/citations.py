"""Finds citations of pages in an answer as it streams.

A marker becomes a Markdown link, so that a client which knows nothing of citations still shows the
source. A link that the model wrote itself counts if it leads to a result.
"""

import re
from collections.abc import Sequence

from threadwell.records.web_search import WebResult
from threadwell.tools.base import Link, Piece
from threadwell.tools.web_search.pages import LONGEST_URL, linkable, site_of

_OPENER = re.compile(r"[【\[]")
_NUMBER = re.compile(r"\d{1,6}")
# Small models use plain brackets, join markers, or add a name as they do for a file.
_MARKER = re.compile(
    r"[【\[] ?(web[ :]?\d{1,6}(?:[,;] ?(?:web[ :]?)?\d{1,6}){0,9})(?:†[^】\]\n]{0,80})? ?[】\]]",
    re.IGNORECASE,
)
_LABEL, _TARGET = r"\[[^\[\]\n【]{0,200}", rf"(?:[^\s()]|\([^\s()]{{0,100}}\)){{0,{LONGEST_URL}}}"
_LINK = re.compile(rf"{_LABEL}\]\(({_TARGET})\)")
_UNFINISHED = re.compile(
    rf"【[^【】\]\n]{{0,200}}|{_LABEL}(?:\](?:\({_TARGET}(?:\([^\s()]{{0,100}})?)?)?"
)


def marker_for(number: int) -> str:
    return f"【web{number}】"


class PageCitations:
    """What it finds does not depend on how the text is split."""

    def __init__(self, results: Sequence[WebResult]) -> None:
        self._by_number = {each["number"]: Link(each["url"], each["title"]) for each in results}
        self._by_url = {link.url: link for link in self._by_number.values()}
        self._held = ""
        self._last = " "  # The last character that was passed on.

    async def feed(self, text: str) -> list[Piece]:
        return self._scan(self._held + text, is_whole=False)

    async def flush(self) -> list[Piece]:
        return self._scan(self._held, is_whole=True)

    def _scan(self, text: str, *, is_whole: bool) -> list[Piece]:
        pieces: list[Piece] = []
        start, self._held = 0, ""
        for opener in _OPENER.finditer(text):
            if (at := opener.start()) < start:
                continue
            if not is_whole and _UNFINISHED.fullmatch(text, at):
                text, self._held = text[:at], text[at:]
                break
            if link := _LINK.match(text, at):
                if cited := self._by_url.get(linkable(link[1])):
                    pieces += [*self._passed(text[start:at]), *self._passed(link[0], cited)]
                    start = link.end()
            elif marker := _MARKER.match(text, at):
                pieces += self._passed(text[start:at])
                pieces += self._in_place_of(marker)
                start = marker.end()
        return pieces + self._passed(text[start:])

    def _in_place_of(self, marker: re.Match[str]) -> list[Piece]:
        """An invented marker goes. In plain brackets it may be code, as `hosts[web1]` is."""
        numbers = dict.fromkeys(map(int, _NUMBER.findall(marker[1])))
        links = [self._by_number[number] for number in numbers if number in self._by_number]
        if marker[0][0] == "[" and (not links or re.fullmatch(r"\w", self._last, re.ASCII)):
            return self._passed(marker[0])
        pieces = []
        for link in links:
            pieces += self._passed("" if self._last.isspace() else " ")
            pieces += self._passed(f"([{site_of(link.url)}]({link.url}))", link)
        return pieces

    def _passed(self, text: str, link: Link | None = None) -> list[Piece]:
        self._last = text[-1:] or self._last
        return [Piece(text, link)] if text else []
