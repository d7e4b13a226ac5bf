"""Turns bytes into text, however they were saved."""

import codecs
import re
import unicodedata

import charset_normalizer

from threadwell.retrieval.documents import IndexingFailure

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# The encodings that editors and spreadsheets really write. Rarer ones only cause wrong guesses.
_LEGACY = [
    *(f"cp{page}" for page in (1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257, 866, 874, 932, 949)),
    *("big5", "euc_jp", "gb18030", "iso8859_2", "koi8_r", "utf_16_le", "utf_16_be"),
]
_WESTERN = ("cp1252", "mac_roman", "cp850")
_SAMPLE_BYTES = 2**16

_LINE_ENDS = re.compile("\r+\n|[\r\x0b\x0c\x85\u2028\u2029]")
_INVISIBLE = re.compile("[\xad\ufeff\ufffe\uffff]")
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff]+")
_NOT_TEXT = re.compile("[\x01-\x08\x0e-\x1a\x1c-\x1f\ue000-\uf8ff\ufffd]")
_ACCENTED_WORD = re.compile(r"[A-Za-z]*(?:[^\x00-\x7f][A-Za-z]*)+")
_WESTERN_SIGNS = frozenset("\xa0€£¥¢§©®™°±×÷µ·•…–—‘’‚“”„«»¿¡²³¼½¾ºª´")


def decode(data: bytes, declared: str | None = None) -> str:
    """`declared` is an encoding that the file names. Bytes that are plainly Unicode overrule it."""
    encoding = _unicode_encoding(data) or _known(declared) or _legacy_encoding(data)
    text = data.decode(encoding, "replace") if encoding else ""
    sample = text[:_SAMPLE_BYTES]
    if not encoding or len(_NOT_TEXT.findall(sample)) > 2 + len(sample) // 20:
        raise IndexingFailure(
            "The file holds binary data: it is corrupt, or not of a supported type.",
            "unsupported_file",
        )
    return tidy(text)


def tidy(text: str) -> str:
    """One kind of line end, composed accents, and no character that Postgres refuses."""
    text = _CONTROLS.sub(" ", _INVISIBLE.sub("", _LINE_ENDS.sub("\n", text)))
    return unicodedata.normalize("NFC", text)


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return _wide_encoding(data[:_SAMPLE_BYTES]) or ("utf-8" if _is_utf8(data) else None)


def _wide_encoding(sample: bytes) -> str | None:
    """Recognises unmarked UTF-16 by its high bytes, which hardly vary within one alphabet."""
    sample = re.sub(rb"(?:\x00\x00){2,}", b"", sample)  # Padding says nothing.
    # Tabs and line ends apart, these values are rare in any other encoding.
    even, odd = (sum(map(half.count, (*range(9), 0x0E))) for half in (sample[::2], sample[1::2]))
    if max(even, odd) * 8 <= len(sample) or min(even, odd) * 2 > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_utf8(data: bytes) -> bool:
    """True also of UTF-8 with a few damaged bytes, such as a file cut in mid-character."""
    text = data.decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return damaged * 4 <= beyond_ascii


def _known(declared: str | None) -> str | None:
    try:
        name = codecs.lookup(declared or "").name
        b"a".decode(name, "replace")  # Refuses codecs that are not for text.
    except (LookupError, UnicodeError):
        return None
    if name.startswith("utf"):
        return None  # The bytes have already shown otherwise.
    # As in browsers, these names stand for the wider encodings that replaced them.
    wider = {"ascii": "cp1252", "iso8859-1": "cp1252", "gb2312": "gb18030", "shift_jis": "cp932"}
    return wider.get(name, name)


def _legacy_encoding(data: bytes) -> str | None:
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, first.start() - 1024) & ~1 if first else 0
    sample = data[start : start + _SAMPLE_BYTES]
    if len(sample) == _SAMPLE_BYTES:
        sample = sample[: sample.rfind(b"\n") + 1] or sample  # Not in mid-character.
    if _reads_as_western(sample, "cp1252"):
        return "cp1252"
    guess = charset_normalizer.from_bytes(sample, cp_isolation=_LEGACY).best()
    if guess is not None and guess.coherence > 0 and guess.encoding != "cp1252":
        return guess.encoding
    western = (encoding for encoding in _WESTERN if _reads_as_western(sample, encoding))
    return next(western, guess.encoding if guess else "cp1252")


def _reads_as_western(sample: bytes, encoding: str) -> bool:
    """Statistics cannot place a few accents in otherwise plain text, but spelling can."""
    words = _ACCENTED_WORD.findall(sample.decode(encoding, "replace"))
    return sum(not _is_western_word(word) for word in words) * 20 <= len(words)


def _is_western_word(word: str) -> bool:
    core = word.strip("".join(_WESTERN_SIGNS))
    return all(_is_western_spelling(part) for part in re.split("[’´–—…\xa0]", core))


def _is_western_spelling(word: str) -> bool:
    accents = [letter for letter in word if not letter.isascii()]
    return not accents or (
        all(letter.lower() in "àáâãäåæçèéêëíîïñóôõöøùúûüßœìò" for letter in accents)
        and len(accents) <= max(2, len(word) // 2)
        and (word[1:] == word[1:].lower() or word.replace("ß", "").isupper())
        # In Western languages these end a word. Inside one, they are Central European letters.
        and not re.search("[ìò].", word)
    )
