"""Makes a page that a service found safe to store, to show to the model and to link to."""

import re
from dataclasses import dataclass
from typing import Self
from urllib.parse import quote

from yarl import URL

from threadwell.text import storable

LONGEST_URL = 1000
_LONGEST_TITLE = 200
_LONGEST_SNIPPET = 4000
# All that a URL may hold, but for what would end a Markdown link or a JSON string.
_KEPT_IN_URL = "%/:?#@!$&'*+,;=~[]"
_HOST = re.compile(r"[\w.:-]+", re.ASCII)
_NO_MARKERS = str.maketrans("【】", "[]")


@dataclass(frozen=True, slots=True)
class Page:
    url: str
    title: str
    snippet: str

    @classmethod
    def of(cls, url: object, title: object, text: object) -> Self | None:
        """None if it is no web page."""
        if not isinstance(url, str) or len(address := linkable(url)) > LONGEST_URL:
            return None
        try:
            parsed = URL(address)
            is_web = parsed.scheme in ("http", "https") and _HOST.fullmatch(parsed.raw_host or "")
        except (ValueError, IndexError):
            return None
        if not is_web or parsed.raw_user is not None or parsed.raw_password is not None:
            return None
        snippet = _line(text, _LONGEST_SNIPPET)
        return cls(address, _line(title, _LONGEST_TITLE) or site_of(address), snippet)


def linkable(url: str) -> str:
    url = storable(url.strip())
    if not url.isascii():
        try:
            url = str(URL(url))  # Gives the host its ASCII form.
        except (ValueError, IndexError):
            return ""
    return quote(url, _KEPT_IN_URL)


def site_of(url: str) -> str:
    return (URL(url).raw_host or "").removeprefix("www.")


def _line(text: object, longest: int) -> str:
    """It cannot pass for a result of its own."""
    if not isinstance(text, str):
        return ""
    return " ".join(storable(text[:longest]).translate(_NO_MARKERS).split())
