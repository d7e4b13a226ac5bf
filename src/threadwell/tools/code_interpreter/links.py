"""Finds `sandbox:` links in a message as it streams.

Syntax cannot tell where a link ends, because names hold spaces and brackets and models seldom
escape them. So a link is the longest text that spells the path of a file that exists.
"""

import re
import unicodedata
from collections.abc import Awaitable, Callable, Mapping
from urllib.parse import unquote

from threadwell.tools.base import Piece, Reference

_SCHEME = "sandbox:"
_FOLDER = re.compile(r"^/*(?:mnt/data/+)?(?:\./)?")
_MARKDOWN_ESCAPE = re.compile(r"\\([^\w\s]|_)")
_NAME_GOES_ON = re.compile(r"\.?[A-Za-z0-9]|[_/%-]+[A-Za-z0-9]")
_CLOSERS = frozenset(" \t\r\n)]>\"'`,;")


class LinkScanner:
    def __init__(
        self,
        list_files: Callable[[], Awaitable[Mapping[str, str]]],
        share: Callable[[str], Awaitable[bool]],
    ) -> None:
        """`list_files` gives file ids by path, and is called only for a message with a link.

        `share` is called with each linked id, and says whether that file still exists.
        """
        self._list_files = list_files
        self._share = share
        self._paths: _Paths | None = None
        self._held = ""

    async def feed(self, text: str) -> list[Piece]:
        self._held += text
        return await self._scan(final=False)

    async def flush(self) -> list[Piece]:
        return await self._scan(final=True)

    async def _scan(self, *, final: bool) -> list[Piece]:
        pieces = []
        while (start := self._held.find(_SCHEME)) >= 0:
            pieces.append(self._release(start))
            self._paths = self._paths or _Paths(await self._list_files())
            rest = self._held[len(_SCHEME) :]
            candidate = self._paths.longest_possible(rest)
            if candidate == rest and not final:
                break
            length, file_id = self._paths.match(candidate)
            linked = file_id and await self._share(file_id)
            reference = Reference("file_path", file_id) if linked else None
            pieces.append(self._release(len(_SCHEME) + length, reference))
        else:
            undecided = 0 if final else _partial_scheme(self._held)
            pieces.append(self._release(len(self._held) - undecided))
        return [piece for piece in pieces if piece.text]

    def _release(self, length: int, reference: Reference | None = None) -> Piece:
        text, self._held = self._held[:length], self._held[length:]
        return Piece(text, reference)


class _Paths:
    def __init__(self, file_ids: Mapping[str, str]) -> None:
        self._file_ids = {_composed(path): file_id for path, file_id in file_ids.items()}
        self._closers = _CLOSERS - set("".join(file_ids))
        # Percent-encoding spends three characters on a byte.
        self._max_length = 3 * max((len(path.encode()) for path in file_ids), default=0) + 32

    def longest_possible(self, text: str) -> str:
        """As much of the start of `text` as could belong to a link."""
        text = text[: self._max_length]
        return next((text[:end] for end, mark in enumerate(text) if mark in self._closers), text)

    def match(self, text: str) -> tuple[int, str]:
        """The length of the path that `text` starts with and its file's id, or 0 and no id."""
        for end in range(len(text), 0, -1):
            if _NAME_GOES_ON.match(text, end):
                continue
            for spelling in (text[:end], unquote(_MARKDOWN_ESCAPE.sub(r"\1", text[:end]))):
                if file_id := self._file_ids.get(_composed(_FOLDER.sub("", spelling))):
                    return end, file_id
        return 0, ""


def _composed(path: str) -> str:
    """Macs store accents as separate characters, and models write them joined."""
    return unicodedata.normalize("NFC", path)


def _partial_scheme(text: str) -> int:
    return max(size for size in range(len(_SCHEME)) if text.endswith(_SCHEME[:size]))
