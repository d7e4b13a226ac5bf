"""Knows where the text shown so far has got to: into code, or into a sentence."""

import re

_FENCE = re.compile(r"(?:[\s>]|[-*+] |\d+[.)] )*+(`{3,}+(?!.*`)|~{3,}+)(.*)")
_TICKS = re.compile("`+")
_BEFORE_A_WORD = re.compile(r"""(?:[\w,:] |\s["'(*]+)\Z""")
_AFTER_A_SENTENCE = re.compile(r"(?:[.!?] |\w[.:]|\w: |[\u3002\uff01\uff1a\uff1f] ?)\Z")
_TAIL = 8
_LONGEST_FENCE_LINE = 200


class ShownText:
    """Nothing is worked out until it is asked for, which most replies never do."""

    def __init__(self) -> None:
        self.pieces: list[str] = []
        self._pieces_read = 0
        self._line = ""
        self._fence = self._ticks = ""  # Those that opened the block or the span that it is in.

    @property
    def is_in_code(self) -> bool:
        line = self._last_line()
        fence = _FENCE.match(line[:_LONGEST_FENCE_LINE])
        if self._fence:
            return not (fence and self._is_closed_by(fence))
        return bool(fence or self._ticks)

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    @property
    def is_at_line_start(self) -> bool:
        return not self._last_line().strip()

    @property
    def is_between_sentences(self) -> bool:
        line = self._last_line()
        return not line or line.isspace() or bool(_AFTER_A_SENTENCE.search(line[-_TAIL:]))

    @property
    def is_in_sentence(self) -> bool:
        """Whether a tag that came next would be a word: the model speaks of it."""
        return bool(_BEFORE_A_WORD.search(self._last_line()[-_TAIL:]))

    def _last_line(self) -> str:
        *ended, rest = "".join(self.pieces[self._pieces_read :]).split("\n")
        self._pieces_read = len(self.pieces)
        for ending in ended:
            self._end_line(self._line + ending)
            self._line = self._ticks = ""
        self._line += rest
        for ticks in _TICKS.findall(rest):
            self._ticks = "" if ticks == self._ticks else self._ticks or ticks
        return self._line

    def _end_line(self, line: str) -> None:
        if not (fence := _FENCE.match(line)):
            return
        if not self._fence:
            self._fence = fence[1]
        elif self._is_closed_by(fence):
            self._fence = ""

    def _is_closed_by(self, fence: re.Match[str]) -> bool:
        return fence[1].startswith(self._fence) and not fence[2].strip()
