"""Guesses the encoding of text that is not Unicode and does not say what it is."""

import re

import charset_normalizer

_SAMPLE_BYTES = 2**14
_ENOUGH_BYTES = 100
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ"
# Code pages with the accented letters of a language that is written in them, likeliest first.
_LATIN = (
    ("cp1252", _WESTERN),
    ("cp1250", "ąćęłńóśźż"),
    ("cp1250", "áäčďéěíĺľňóôřšťúůýž"),
    ("cp1250", "áéíóöőúüű"),
    ("cp1250", "čćđšž"),
    ("cp1250", "ăâîşţ"),
    ("cp1254", "âçğıîöşûüİ"),
    ("cp1252", "áðéíóúýþæö"),
    ("cp1257", "ąčęėįšųūž"),
    ("cp1257", "āčēģīķļņšūž"),
    ("iso8859_2", "ąćęłńóśźż"),
    ("iso8859_2", "áäčďéěíĺľňóôřšťúůýž"),
    ("mac_roman", _WESTERN),
    ("cp850", _WESTERN),
)
# Those that editors and spreadsheets really write. Rarer ones only cause wrong guesses.
_OTHER_SCRIPTS = [
    *("cp1251", "cp1253", "cp1255", "cp1256", "cp866", "cp874", "cp932", "cp949"),
    *("big5", "euc_jp", "gb18030", "koi8_r", "utf_16_le", "utf_16_be"),
]
_ACCENTED_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*+(?:[^\x00-\x7f][A-Za-z]*+)+")
_PUNCTUATION = re.compile("[’´–—…×\xa0]")
_SIGNS = "€£¥¢§©®™°±÷µ·•‘‚“”„«»¿¡²³¼½¾ºª"


def guess_code_page(data: bytes) -> str:
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, first.start() - 1024) & ~1 if first else 0
    sample = data[start : start + _SAMPLE_BYTES]
    if len(sample) == _SAMPLE_BYTES:
        sample = sample[: sample.rfind(b"\n") + 1] or sample  # Not in mid-character.
    # Statistics cannot place a few accents in otherwise plain text, but spelling can.
    misspelt, latin = min(
        (
            (_misspelt_share(sample.decode(page, "replace"), letters), page)
            for page, letters in _LATIN
        ),
        key=lambda candidate: candidate[0],
    )
    if misspelt <= 0.2:
        return latin
    guess = charset_normalizer.from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    return guess.encoding if guess else latin


def is_unsure(data: bytes) -> bool:
    """A few words in one script are often also words in another."""
    evidence = len(data.translate(None, bytes(range(0x80))))
    return 0 < evidence < _ENOUGH_BYTES and guess_code_page(data) in _OTHER_SCRIPTS


def _misspelt_share(text: str, letters: str) -> float:
    alphabet = set(letters + letters.upper())
    words = _ACCENTED_WORD.findall(text)
    misspelt = sum(
        not all(_is_spelt_with(part.strip(_SIGNS), alphabet) for part in _PUNCTUATION.split(word))
        for word in words
    )
    return misspelt / max(len(words), 1)


def _is_spelt_with(word: str, alphabet: set[str]) -> bool:
    accents = [letter for letter in word if not letter.isascii()]
    return not accents or (
        alphabet.issuperset(accents)
        and (len(accents) < len(word) or len(word) == 1)
        and (word[1:] == word[1:].lower() or word.replace("ß", "").isupper())
        # In Western languages these end a word. Inside one, they are Czech letters misread.
        and not re.search("[ìòù].", word)
    )
