"""The ways in which a model may spell the path of one of a thread's files."""

import re
import unicodedata
from collections.abc import Mapping
from urllib.parse import unquote

_PREFIX = re.compile(r"^(?:sandbox:|attachment:|file:(?://localhost)?)?/*(?:mnt/data/+)?(?:\./)?")
_MAX_PREFIX = 48
_MARKDOWN_ESCAPE = re.compile(r"\\([^\w\s]|_)")
_NAME_GOES_ON = re.compile(r"\.?[A-Za-z0-9]|[_/%-]+[A-Za-z0-9]")
_TARGET_GOES_ON = re.compile(r"[^\s)>\"']")
_CLOSERS = frozenset(" \t\r\n)]>\"'`,;")


class LinkPaths:
    def __init__(self, inputs: Mapping[str, str], generated: Mapping[str, str]) -> None:
        """Each gives file ids by path."""
        self._generated = {_composed(path): file_id for path, file_id in generated.items()}
        self._all = {_composed(path): file_id for path, file_id in inputs.items()} | self._generated
        paths = [*inputs, *generated]
        self._closers = _CLOSERS - set("".join(paths))
        # Percent-encoding spends three characters on a byte.
        self._max_length = 3 * max((len(path.encode()) for path in paths), default=0) + _MAX_PREFIX

    def longest_possible(self, text: str) -> str:
        """As much of the start of `text` as could belong to a link."""
        text = text[: self._max_length]
        return next((text[:end] for end, mark in enumerate(text) if mark in self._closers), text)

    def match(
        self, text: str, *, generated_only: bool = False, whole_target: bool = False
    ) -> tuple[int, str]:
        """The length of the path that `text` starts with and its file's id, or 0 and no id."""
        file_ids = self._generated if generated_only else self._all
        goes_on = _TARGET_GOES_ON if whole_target else _NAME_GOES_ON
        for end in range(len(text), 0, -1):
            if goes_on.match(text, end):
                continue
            for spelling in (text[:end], unquote(_MARKDOWN_ESCAPE.sub(r"\1", text[:end]))):
                if file_id := file_ids.get(_composed(_PREFIX.sub("", spelling))):
                    return end, file_id
        return 0, ""


def _composed(path: str) -> str:
    """Macs store accents as separate characters, and models write them joined."""
    return unicodedata.normalize("NFC", path)
