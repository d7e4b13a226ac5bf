"""Reads a file in order. One that is over the budget comes as excerpts, or a part at a time."""

import asyncio
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from threadwell.records.places import (
    LongTable,
    Mark,
    PlaceRecord,
    headed,
    in_characters,
    in_words,
    marks_within,
    places_of,
)
from threadwell.resources.vector_stores import texts
from threadwell.resources.vector_stores.texts import Outline
from threadwell.storage.database import ProjectSession
from threadwell.text import quoted_name
from threadwell.tokens import count_tokens

_EXCERPT_TOKENS = 400
_FEWEST_EXCERPTS = 3
_MOST_SHEETS_NAMED = 30
_USABLE = 0.8  # Of the budget. The rest is for markers, and for text denser than its samples.
_SLACK_BYTES = 160  # How far a cut may move on to find a break.
_LEAST_ROOM = 4 * _SLACK_BYTES
_SAMPLE_BYTES = 1024
_MOST_SAMPLES = 31

_RANGE = re.compile(r"\D*(\d{1,7})(?:\s*(-|–|—|\.\.|:|to)\s*(\d{1,7})?)?\D*")
_SHEET_NUMBER = re.compile(r"(?:(?:sheet|page|tab)s?\s*)?\d")
_BREAKS = tuple(map(re.compile, (rb"\n", rb"[.!?] ", rb" ", rb"(?![\x80-\xbf])")))

Span = tuple[int, int]


class Unreadable(Exception):
    """The message tells the model what to ask for instead."""


@dataclass(frozen=True, slots=True)
class Excerpt:
    text: str
    marks: list[Mark]
    span: Span


@dataclass(frozen=True, slots=True)
class Reading:
    excerpts: list[Excerpt]
    note: str  # How much of the file this is.


async def read(
    db: ProjectSession, outline: Outline, pages: str | None, part: int | None, budget: int
) -> Reading:
    start, end = wanted = _span_of(outline, pages) if pages else (0, outline.size)
    room, part_size = await _bytes_within(db, outline, wanted, budget)
    tables = _tables_within(outline.marks, wanted, part_size // 4)
    slack = max([_SLACK_BYTES, *(table["longest_row"] + 1 for table in tables)])
    header = max((len(table["header"].encode()) for table in tables), default=0)
    part_size -= header + slack - _SLACK_BYTES
    parts = 1 if end - start <= room else math.ceil((end - start) / part_size)
    whole = _named(outline.marks, wanted) if pages else _in_all(outline.marks)
    if part and part > parts:
        raise Unreadable(f"There is no part {part}: the last is {parts}.")
    if parts == 1:
        spans, note = [wanted], f"That was {whole}."
    elif part:
        spans = [(start + (part - 1) * part_size, min(start + part * part_size, end))]
        note = f"That was part {part} of {parts} of {whole}."
    else:
        count = min(budget // _EXCERPT_TOKENS, room // (2 * (slack + header)))
        count = max(count, _FEWEST_EXCERPTS)
        spans = _spread(wanted, room - header * min(len(tables), count), count)
        note = (
            f"Those were {len(spans)} excerpts from the beginning to the end of {whole}, about "
            f"{max(100 * room // (end - start), 1)}% of it. To read all of it in order, give "
            f"`part` from 1 to {parts}{', with the same `pages`' if pages else ''}."
        )
    found = await texts.slices(db, outline, [(a, min(b + slack, end)) for a, b in spans])
    excerpts = [
        _excerpt(data, span, wanted, outline.marks, tables)
        for data, span in zip(found, spans, strict=False)
    ]
    return Reading(list(_with_headers(excerpts, tables)), note)


def _tables_within(marks: Sequence[Mark], span: Span, widest: int) -> list[LongTable]:
    """Without those whose header or rows would crowd out the rest."""
    return [
        table
        for mark in marks
        for table in mark.get("tables", ())
        if span[0] < table["end"]
        and table["start"] < span[1]
        and max(len(table["header"].encode()), table["longest_row"]) <= widest
    ]


def _table_at(tables: Sequence[LongTable], offset: int) -> LongTable | None:
    return next((table for table in tables if table["start"] <= offset < table["end"]), None)


def _with_headers(excerpts: Sequence[Excerpt], tables: Sequence[LongTable]) -> Iterator[Excerpt]:
    """An excerpt that begins among a table's rows gets its header, unless the last one had it."""
    last_end = 0
    for excerpt in (each for each in excerpts if each.text):
        table = _table_at(tables, excerpt.span[0])
        if table and last_end < table["start"]:
            header, (first, rest) = table["header"] + "\n", (excerpt.marks[:1], excerpt.marks[1:])
            moved = (Mark(at=mark["at"] + len(header), place=mark["place"]) for mark in rest)
            yield Excerpt(header + excerpt.text, [*first, *moved], excerpt.span)
        else:
            yield excerpt
        last_end = excerpt.span[1]


async def _bytes_within(
    db: ProjectSession, outline: Outline, wanted: Span, budget: int
) -> tuple[int, int]:
    """How many bytes fit on average, and how many where the text is densest, as in a table."""
    size = wanted[1] - wanted[0]
    if size <= _LEAST_ROOM:
        return _LEAST_ROOM, _LEAST_ROOM
    count = min(max(size // _SAMPLE_BYTES, _FEWEST_EXCERPTS), _MOST_SAMPLES)
    spans = _spread(wanted, min(size, count * _SAMPLE_BYTES), count)
    samples = await texts.slices(db, outline, spans)

    def tokens_a_byte(data: bytes, span: Span) -> float:
        labels = headed("", "", marks_within(outline.marks, *span)[1:])
        return count_tokens(data.decode(errors="ignore") + labels) / (span[1] - span[0])

    def fitting(rate: float) -> int:
        return max(int(budget * _USABLE / rate), _LEAST_ROOM)

    rates = await asyncio.to_thread(lambda: list(map(tokens_a_byte, samples, spans)) or [1.0])
    return fitting(fmean(rates)), fitting(max(rates))


def _span_of(outline: Outline, pages: str) -> Span:
    """Takes `3`, `3-5`, `3-` or a sheet's name."""
    numbered = [(i, mark["place"]) for i, mark in enumerate(outline.marks) if mark["place"]]
    if not numbered:
        raise Unreadable("Its pages are not numbered. Leave `pages` out.")
    if not (chosen := _chosen(numbered, pages.strip("\"'").casefold())):
        has = _named(outline.marks, (0, outline.size))
        if names := [place["name"] for _, place in numbered if "name" in place]:
            has += f", called {', '.join(map(quoted_name, names[:_MOST_SHEETS_NAMED]))}"
        raise Unreadable(f"It has text on {has}. Give one of those or a range, such as 1-2.")
    after = outline.marks[chosen[-1] + 1 : chosen[-1] + 2]
    return outline.marks[chosen[0]]["at"], after[0]["at"] if after else outline.size


def _chosen(numbered: Sequence[tuple[int, PlaceRecord]], pages: str) -> list[int]:
    """Among sheets, `Q3` is a name or a part of one, and never the third."""
    names = {i: place["name"].casefold() for i, place in numbered if "name" in place}
    if exact := [i for i, name in names.items() if name == pages]:
        return exact
    if (given := _RANGE.fullmatch(pages)) and (not names or _SHEET_NUMBER.match(pages)):
        first = int(given[1])
        last = int(given[3]) if given[3] else math.inf if given[2] else first
        if counted := [i for i, place in numbered if first <= place["number"] <= last]:
            return counted
    partly = [i for i, name in names.items() if re.search(rf"\b{re.escape(pages)}\b", name)]
    return partly if len({names[i] for i in partly}) == 1 else []


def _named(marks: Sequence[Mark], span: Span) -> str:
    return in_words(places_of(marks_within(marks, *span)))


def _in_all(marks: Sequence[Mark]) -> str:
    places = places_of(marks)
    return f"the whole file ({in_words(places)})" if places else "the whole file"


def _spread(wanted: Span, room: int, count: int) -> list[Span]:
    """Evenly, from the very beginning to the very end. An odd count has one at the middle."""
    count -= 1 - count % 2
    start, end = wanted
    size = room // count
    firsts = (start + (end - size - start) * index // (count - 1) for index in range(count))
    return [(first, first + size) for first in firsts]


def _excerpt(
    data: bytes, span: Span, wanted: Span, marks: Sequence[Mark], tables: Sequence[LongTable]
) -> Excerpt:
    """Both cuts move on to the next break, so that one part begins just where the last ended."""
    first = 0 if span[0] == wanted[0] else _next_break(data, 0, _table_at(tables, span[0]))
    last = (
        len(data)
        if span[1] == wanted[1]
        else _next_break(data, span[1] - span[0], _table_at(tables, span[1]))
    )
    # A cut between two pages must not leave the first one's label on a blank line.
    first = len(data) - len(data[first:].lstrip(b"\n"))
    data = data[first:last].rstrip()
    kept = span[0] + first, span[0] + first + len(data)
    return Excerpt(data.decode(), in_characters(marks_within(marks, *kept), data), kept)


def _next_break(data: bytes, offset: int, table: LongTable | None) -> int:
    if table:  # The rest of a row would stand under the wrong headers.
        return data.find(b"\n", offset) + 1 or len(data)
    matches = (pattern.search(data, offset, offset + _SLACK_BYTES) for pattern in _BREAKS)
    return next(match.end() for match in matches if match)
