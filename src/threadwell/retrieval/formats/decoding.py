"""Turns bytes into text, however they were saved."""

import codecs
import re
import unicodedata

from threadwell.retrieval.documents import IndexingFailure, Section, Unread
from threadwell.retrieval.formats.code_pages import guess_code_page, is_unsure

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE_BYTES = 2**16

_LINE_ENDS = re.compile("\r+\n|[\r\x0b\x0c\x85\u2028\u2029]")
# Soft hyphens, marks of writing direction and of byte order, and colour codes.
_INVISIBLE = re.compile(
    r"[\xad\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff\ufffe\uffff]|\x1b\[[0-9;]*[A-Za-z]"
)
# Ligatures, and the shapes that Hebrew and Arabic letters take by their place in a word.
_SHAPES = re.compile("[\ufb00-\ufdff\ufe70-\ufefc]+")
_HALVES = re.compile("[\ud800-\udbff][\udc00-\udfff]")  # Of a character beyond 16 bits.
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff]+")
_NOT_TEXT = re.compile("[\x01-\x08\x0e-\x1a\x1c-\x1f\ue000-\uf8ff\ufffd]")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
# In HTML, XML, CSS, or a script's comment.
_DECLARED = re.compile(
    rb"""(?:<meta[^>]+charset\s*=|<\?xml[^>]+encoding\s*=|@charset|^#.*coding[:=])"""
    rb"""\s*["']?([\w-]+)""",
    re.IGNORECASE | re.MULTILINE,
)


def decode(data: bytes, legacy_encoding: str | None = None, label: str | None = None) -> str:
    """`legacy_encoding` is for bytes that are not Unicode and name no encoding themselves.

    `label` is the encoding that their envelope names, as a mail's header does.
    """
    labelled = _codec(label) if label else None
    if labelled and labelled.startswith(("iso2022", "hz")):  # These pass for ASCII.
        return tidy(data.decode(labelled, "replace"))
    encoding = (
        _unicode_encoding(data)
        or labelled
        or _declared_encoding(data)
        or legacy_encoding
        or guess_code_page(data)
    )
    text = _decode_utf8(data) if encoding == "utf-8" else data.decode(encoding, "replace")
    sample = text[:_SAMPLE_BYTES]
    if len(_NOT_TEXT.findall(sample)) > 2 + len(sample) // 20:
        raise IndexingFailure(
            "The file holds binary data: it is corrupt, or not of a supported type.",
            "unsupported_file",
        )
    return tidy(text)


def doubts(data: bytes, legacy_encoding: str | None) -> list[Section]:
    """Says so if `decode` had to guess, and had little to go by."""
    if (
        legacy_encoding
        or _unicode_encoding(data)
        or _declared_encoding(data)
        or not is_unsure(data)
    ):
        return []
    return [
        Unread(
            f"The file names no encoding and was read as {guess_code_page(data)}, so a few words "
            "may be wrong. Save it as UTF-8."
        )
    ]


def tidy(text: str) -> str:
    """One kind of line end, plain letters with composed accents, nothing that Postgres refuses."""
    if _HALVES.search(text):
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
    text = _CONTROLS.sub(" ", _INVISIBLE.sub("", _LINE_ENDS.sub("\n", text)))
    text = _SHAPES.sub(lambda shapes: unicodedata.normalize("NFKC", shapes[0]), text)
    return unicodedata.normalize("NFC", text)


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return _wide_encoding(data[:_SAMPLE_BYTES]) or ("utf-8" if is_utf8(data) else None)


def _wide_encoding(sample: bytes) -> str | None:
    """Recognises unmarked UTF-16 by its high bytes, which hardly vary within one alphabet."""
    sample = re.sub(rb"(?:\x00\x00){2,}", b"", sample.rstrip(b"\x00"))  # Padding says nothing.
    # Tabs and line ends apart, these values are rare in any other encoding.
    even, odd = (sum(map(half.count, (*range(9), 0x0E))) for half in (sample[::2], sample[1::2]))
    if max(even, odd) <= max(1, len(sample) // 8) or min(even, odd) * 2 > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def is_utf8(data: bytes) -> bool:
    """True also of UTF-8 with a few damaged bytes, such as a file cut in mid-character."""
    text = data.decode("utf-8", "ignore")
    damaged = len(data) - len(text.encode())
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return damaged * 2 <= beyond_ascii


def _decode_utf8(data: bytes) -> str:
    """A stray byte was most likely pasted in from a Windows file."""
    return _STRAY_BYTES.sub(
        lambda stray: stray.group().encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
        data.decode("utf-8", "surrogateescape"),
    )


def _declared_encoding(data: bytes) -> str | None:
    declared = _DECLARED.search(data, 0, 4096)
    return _codec(declared.group(1).decode()) if declared else None


def _codec(label: str) -> str | None:
    try:
        name = codecs.lookup(re.sub(r"(?i)^windows-(?=\d{3}$)|(?<=8859-8)-i$", "", label)).name
        b"a".decode(name, "replace")  # Refuses codecs that are not for text.
    except (LookupError, ValueError):
        return None
    if name.startswith("utf"):
        return None  # The bytes have already shown otherwise.
    # As in browsers, these names stand for the wider encodings that replaced them.
    wider = {"ascii": "cp1252", "iso8859-1": "cp1252", "euc_kr": "cp949"}
    return (wider | {"gb2312": "gb18030", "shift_jis": "cp932"}).get(name, name)
