"""Turns text into the terms that keyword search matches.

Stored postings depend on `Analyzer.terms`. A change to what it returns needs a new
`postings.FORMAT`, so that `threadwell reindex` rebuilds them, unless `Analyzer.former_terms` finds
what the older postings have.
"""

import threading
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import pairwise

import regex
import Stemmer

_UNSPACED = (
    r"[[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{Hangul}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]"
    r"&&[\p{L}\p{M}\p{Nl}]]"
)
_SPACED = rf"[[\p{{L}}\p{{M}}\p{{N}}]--{_UNSPACED}]"
_RUNS = regex.compile(rf"({_UNSPACED}+)|({_SPACED}+(?:[-_./]{_SPACED}+)*)", regex.V1)
_PARTS = regex.compile(r"\p{N}+|[\p{L}\p{M}]+")
_LETTERS = regex.compile(r"\X")
_IDEOGRAPH = regex.compile(r"\p{Han}")
_OPTIONAL_MARKS = regex.compile(r"(?<=[\p{Latin}\p{Greek}\p{Arabic}\p{Hebrew}])\p{Mn}+")
_DASHES = regex.compile("[\u2010-\u2013\u2212]")
# Folded to plain digits, these would join the number before them: 10⁶ is not 106, nor 1½ 11/2.
_SET_APART = regex.compile(r"(?<=\d)(?=\p{No})")
_POWER = regex.compile(r"(?<!\d)\d++(?:[⁺⁻]?[⁰¹²³⁴-⁹]+|\^[-+]?\d+)")
_EXTENSION = regex.compile(r"(?<=.)\.[A-Za-z][A-Za-z0-9]{0,5}$")
_NAME_BREAKS = regex.compile(r"[\W_]|(?<=\p{N})(?=\p{L})|(?<=\p{L})(?=\p{N})")
_LONGEST_WORD = 40
_MOST_NAME_TERMS = 32
# A script all but names the language, except for Latin.
_STEMMERS = {
    "LATIN": "english",
    "CYRILLIC": "russian",
    "GREEK": "greek",
    "ARABIC": "arabic",
    "DEVANAGARI": "hindi",
}

_FUNCTION_WORDS = frozenset(
    """a about am an and any are as at be been being but by can could did do does for from had has
    have he her him his how i if in into is it its me my of on or our s shall she should so some
    such t than that the their them then there these they this those to us was we were what when
    where which who whom whose why will with would you your""".split()  # noqa: SIM905
)
_PLEASANTRIES = regex.compile(
    r"\b(?:please|kindly|hello|hi|thanks|thank you|(?:tell|show|give) me|let me know"
    r"|i(?:['’]d| would) like to (?:know|see|find(?: out)?)"
    r"|i (?:want|need) to (?:know|see|find(?: out)?)|i(?:['’]m| am) looking for"
    r"|i was wondering|do you know)\b",
    regex.IGNORECASE,
)
_WORDS = regex.compile(r"[\w\p{No}⁺⁻#+]+(?:(?:[-./'’]|\^-?)[\w\p{No}⁺⁻#+]+)*")


class Analyzer:
    def __init__(self) -> None:
        self._stemmers = {script: Stemmer.Stemmer(name, 0) for script, name in _STEMMERS.items()}
        self._stemming = threading.Lock()  # A stemmer keeps state.
        self._remembered = lru_cache(maxsize=2**15)(self._analyze)

    def terms(self, text: str) -> list[str]:
        found: list[str] = []
        for word in text.split():
            found += self._remembered(word) if len(word) <= _LONGEST_WORD else self._analyze(word)
        return found

    def query_terms(self, query: str) -> list[str]:
        """The terms worth looking up, in order. Function words count only if there is no other."""
        return self.terms(_content_words(query)) or self.terms(query)

    def former_terms(self, query: str) -> set[str]:
        """What older postings have in place of the query's terms, such as 106 for 10⁶."""
        words = (word for word in query.split() if _SET_APART.search(word))
        return {term for word in words for term in self._analyze(_folded(word))}

    def name_terms(self, filename: str) -> list[str]:
        """The distinct words of a file's name, without its extension."""
        words = _NAME_BREAKS.sub(" ", _EXTENSION.sub("", filename.strip()))
        return list(dict.fromkeys(self.terms(words)))[:_MOST_NAME_TERMS]

    def _analyze(self, text: str) -> list[str]:
        found: list[str] = []
        for unspaced, word in _RUNS.findall(_folded(_SET_APART.sub(" ", text))):
            found += self._analyze_word(word) if word else _pairs(unspaced)
        return found + [_power(written) for written in _POWER.findall(text)]

    def _analyze_word(self, word: str) -> list[str]:
        parts = _PARTS.findall(word)
        terms = [self._stem(part) for part in parts]
        # So that AB-1234, AB1234 and ab.1234 match each other better than AB-77 and CD-1234.
        if len(parts) > 1 and any(part.isnumeric() for part in parts):
            terms.append("".join(parts))
        return terms

    def _stem(self, word: str) -> str:
        stemmer = self._stemmers.get(unicodedata.name(word[0], "").partition(" ")[0])
        with self._stemming:
            return str(stemmer.stemWord(word)) if stemmer else word


@cache
def analyzer() -> Analyzer:
    """The process's own, which remembers the commonest words."""
    return Analyzer()


def rewrite_query(query: str) -> str:
    """Reduces a conversational question to its subject."""
    return _content_words(_PLEASANTRIES.sub(" ", query)) or query


def _content_words(query: str) -> str:
    def carries_meaning(word: str) -> bool:
        acronym = len(word) > 1 and word.isupper() and not query.isupper()  # IT, US, WHO
        return acronym or word.lower() not in _FUNCTION_WORDS

    words = _WORDS.findall(_DASHES.sub("-", query))
    return " ".join(filter(carries_meaning, (regex.sub("['’]s$", "", word) for word in words)))


def _folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    decomposed = unicodedata.normalize("NFKD", _DASHES.sub("-", text)).casefold()
    return unicodedata.normalize("NFC", _OPTIONAL_MARKS.sub("", decomposed))


def _power(written: str) -> str:
    """One term for 10⁶ and 10^6, since their parts are common numbers."""
    marked = regex.sub(r"(?<=\d)(?=[^\d^])", "^", written, count=1)
    return unicodedata.normalize("NFKC", marked).replace("−", "-")


def _pairs(run: str) -> Iterator[str]:
    """Scripts without spaces are matched by pairs of letters. An ideograph is a word as well."""
    letters = _LETTERS.findall(run)
    yield from (letter for letter in letters if len(letters) == 1 or _IDEOGRAPH.match(letter))
    yield from (first + second for first, second in pairwise(letters))
