"""Finds links to a thread's files in a message as it streams.

Models are asked for `sandbox:` links, and also write `file:` addresses, bare paths, and plain
names as a link's target. Syntax cannot tell where one ends, because names hold spaces and brackets
and models seldom escape them. So a link is the longest text that spells the path of a file.
"""

import re
from collections.abc import Awaitable, Callable

from threadwell.tools.base import Piece, Reference
from threadwell.tools.code_interpreter.link_paths import LinkPaths

_SCHEME = "sandbox:"
_FOLDER = "/mnt/data/"
_OPENINGS = (_SCHEME, "file:/", _FOLDER)
# What comes just before a link's target, in Markdown or HTML.
_BEFORE_TARGET = ("](", "](<", "]( ", "]: ", 'href="', "href='", 'src="', "src='")
_LOOK_BACK = max(map(len, _BEFORE_TARGET))
_START = re.compile(
    "|".join(
        [
            _SCHEME,
            rf"(?<![A-Za-z0-9/.~])(?:file:/|{_FOLDER})",  # But not within a longer path.
            *(rf"(?<={re.escape(before)})[^<\s]" for before in _BEFORE_TARGET),
        ]
    )
)
_FENCE = re.compile(r"\s*(?:```+[^`]*|~~~.*)")


class LinkScanner:
    def __init__(
        self,
        list_files: Callable[[], Awaitable[LinkPaths]],
        share: Callable[[str], Awaitable[bool]],
    ) -> None:
        """`list_files` is called only for a message with something like a link.

        `share` is called with each linked id, and says whether that file still exists.
        """
        self._list_files = list_files
        self._share = share
        self._paths: LinkPaths | None = None
        self._held = ""
        self._line = ""  # What has been released of the current one.
        self._in_fence = False

    async def feed(self, text: str) -> list[Piece]:
        self._held += text
        return await self._scan(final=False)

    async def flush(self) -> list[Piece]:
        return await self._scan(final=True)

    async def _scan(self, *, final: bool) -> list[Piece]:
        pieces: list[Piece] = []
        while (start := self._next_start()) is not None:
            self._release(pieces, start)
            self._paths = self._paths or await self._list_files()
            candidate = self._paths.longest_possible(self._held)
            if candidate == self._held and not final:
                return pieces
            length, file_id = self._match(self._paths, candidate)
            if file_id and await self._share(file_id):
                self._release(pieces, length, Reference("file_path", file_id))
            else:
                self._release(pieces, 1)
        self._release(pieces, len(self._held) - (0 if final else _partial_opening(self._held)))
        return pieces

    def _next_start(self) -> int | None:
        before = self._line[-_LOOK_BACK:]
        found = _START.search(before + self._held, len(before))
        return found.start() - len(before) if found else None

    def _match(self, paths: LinkPaths, text: str) -> tuple[int, str]:
        if text.startswith(_SCHEME):
            return paths.match(text)
        if self._in_fence and self._line.strip():  # Part of some code, which clients must not edit.
            return 0, ""
        is_target = self._line.endswith(_BEFORE_TARGET)
        if text.startswith(_OPENINGS):
            # To mention where an upload lies is not to hand it out.
            return paths.match(text, generated_only=text.startswith(_FOLDER) and not is_target)
        return paths.match(text, whole_target=True)

    def _release(
        self, pieces: list[Piece], length: int, reference: Reference | None = None
    ) -> None:
        text, self._held = self._held[:length], self._held[length:]
        *ended, self._line = (self._line + text).split("\n")
        for line in ended:
            self._in_fence ^= bool(_FENCE.fullmatch(line))
        if pieces and not (reference or pieces[-1].reference):
            text = pieces.pop().text + text
        if text:
            pieces.append(Piece(text, reference))


def _partial_opening(text: str) -> int:
    return max(
        size for each in _OPENINGS for size in range(len(each)) if text.endswith(each[:size])
    )
