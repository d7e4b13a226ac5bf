"""Removes the Markdown fence that an unconstrained model puts around the JSON it was asked for."""

import re

_OPENING = "```json"


class JsonFence:
    def __init__(self) -> None:
        self.was_found = False
        self._is_opening = True
        self._held = ""

    def add(self, piece: str) -> str:
        text, self._held = self._held + piece, ""
        if self._is_opening:
            start = text.lstrip()
            if not self.was_found and (fence := re.match(r"```(json)?", start, re.IGNORECASE)):
                self.was_found = not _OPENING.startswith(start.lower())
                text = start = start[fence.end() :].lstrip() if self.was_found else start
            if not start or (not self.was_found and _OPENING.startswith(start.lower())):
                self._held = text
                return ""
            self._is_opening, text = False, start if self.was_found else text
        shown = text.rstrip("` \t\r\n") if self.was_found else text
        self._held = text[len(shown) :]
        return shown
