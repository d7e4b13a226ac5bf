"""Chooses the sentence that a citation quotes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from threadwell.records.places import Mark, place_at, places_of
from threadwell.retrieval.terms import analyzer
from threadwell.tools.base import Reference

_LONGEST_QUOTE = 400
_FULL_LINE = 0.6  # Of a usual line's length. A shorter one ended because its text did.
_SHORTEST_FULL_LINE = 20

_SENTENCE = re.compile(r"\S.*?(?:[.!?](?=\s)|[。！？]|$)", re.MULTILINE)
_LINE = re.compile(r"\S[^\n]*")
_LINE_AND_BREAK = re.compile(r"^(.+)(\n\n?)(?=(.+))", re.MULTILINE)
_ITEM = re.compile(r"\s*(?:[-*•–#>]|\(?(?:\d{1,3}|[a-z])[.)])\s")
_FULL_STOP = re.compile(r"[.!?。！？][\"'”’)]*$")


@dataclass(frozen=True, slots=True)
class Source:
    marker: str
    file_id: str
    file_name: str
    text: str
    queries: Sequence[str] = ()  # What found it.
    marks: Sequence[Mark] = ()


def reference_to(sources: Sequence[Source], claim: str) -> Reference:
    """Quotes, word for word, the sentence that shares most with the words before the marker.

    Where those say nothing, as in "According to 【4:0】", the search's queries decide.
    """
    last_sentence = "".join(_SENTENCE.findall(claim)[-1:])
    wanted = [
        set(analyzer().query_terms(text))
        for text in (last_sentence, claim, " ".join(sources[0].queries))
    ]

    def support(candidate: tuple[Source, int, str]) -> list[int]:
        terms = set(analyzer().terms(candidate[2]))
        return [len(each & terms) for each in wanted]

    candidates = ((source, *quote) for source in sources for quote in _quotes(source.text))
    source, start, quote = best = max(candidates, key=support, default=(sources[0], 0, ""))
    # With no word in common, as in a translation, any one of several pages would be a guess.
    pages = {place["number"] for each in sources for place in places_of(each.marks)}
    place = place_at(source.marks, start) if len(pages) == 1 or any(support(best)) else None
    return Reference("file_citation", source.file_id, quote, place)


def _quotes(text: str) -> Iterator[tuple[int, str]]:
    """Each sentence with its offset. One that is too long to quote comes in overlapping parts."""
    step = _LONGEST_QUOTE // 2
    for first, end in _sentences(text):
        for start in range(first, max(end - step, first + 1), step):
            yield start, text[start : min(start + _LONGEST_QUOTE, end)].strip()


def _sentences(text: str) -> Iterator[tuple[int, int]]:
    for sentence in _SENTENCE.finditer(_unwrapped(text)):
        if _FULL_STOP.search(sentence[0]):
            yield sentence.span()
        else:  # Lines that never come to a stop are a list, a log or code.
            yield from (line.span() for line in _LINE.finditer(text, *sentence.span()))


def _unwrapped(text: str) -> str:
    """Of the same length, with spaces where a line or a page only ran out of room."""
    lengths = sorted(len(line) for line in text.split("\n"))
    full = max(lengths[len(lengths) * 3 // 4] * _FULL_LINE, _SHORTEST_FULL_LINE)

    def joined(found: re.Match[str]) -> str:
        line, gap, following = found.groups()
        stands_apart = " | " in line or " | " in following or _ITEM.match(following)
        goes_on = following.lstrip()[:1].islower() or line.rstrip().endswith((",", "，", "、"))
        is_wrapped = not stands_apart and (goes_on or (gap == "\n" and len(line) >= full))
        return line + " " * len(gap) if is_wrapped else found[0]

    return _LINE_AND_BREAK.sub(joined, text)
