"""Reads a settings file in whichever form of Unicode an editor or a shell saved it."""

import codecs
import re
from pathlib import Path

from threadwell.errors import SetupError

# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BEFORE_A_VALUE = re.compile(r"^[ \t\xa0]*([\w.-]+[ \t\xa0]*=[ \t\xa0]*)?", re.MULTILINE)
_FENCE = re.compile(r"\A```\w*$|^```\s*\Z", re.MULTILINE)
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_text(path: Path) -> str:
    """Bytes that are not UTF-8 are kept as surrogates, since they do no harm in a comment."""
    try:
        data = path.read_bytes()
        text = data.decode(_encoding(data), "surrogateescape")
    except OSError as error:
        raise SetupError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:  # As after PowerShell's `>>` has added UTF-16 to a UTF-8 file.
        raise SetupError(f"Save {path} as UTF-8: it is in a mixture of encodings.")
    # Joined files have marks in the middle, and old DOS tools end a file with Ctrl-Z.
    text = re.sub(r"\r+\n|\r", "\n", text).replace("\ufeff", "").removesuffix("\x1a")
    # Text pasted from a page brings its code fence, and no-break spaces between the words.
    text = _BEFORE_A_VALUE.sub(lambda start: start[0].replace("\xa0", " "), text)
    return _FENCE.sub("", text)


def require_decoded(value: str, name: str, path: Path) -> None:
    if _UNDECODED.search(value):
        raise SetupError(f"Save {path} as UTF-8: the value of {name} is in another encoding.")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Names are ASCII, so UTF-16 with no mark shows by the side that its zeros are on.
    even, odd = data[::2].count(0), data[1::2].count(0)
    if len(data) % 2 == 0 and max(even, odd) > len(data) // 8:
        is_appended = re.search(rb"[ -~]{3}=|=[ -~]{3}", data)
        return "utf-8" if is_appended else "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
