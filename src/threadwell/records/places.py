"""Where in its file a text stands: on which pages, slides or sheets."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Literal, NotRequired

from typing_extensions import TypedDict

_MOST_RANGES_NAMED = 20


class PlaceRecord(TypedDict):
    type: Literal["page", "slide", "sheet"]
    number: int  # From 1.
    name: NotRequired[str]


class LongTable(TypedDict):
    """What a reading that begins among its rows needs. Offsets and sizes count bytes."""

    header: str
    start: int  # Of its first row below the header.
    end: int
    longest_row: int


class Mark(TypedDict):
    """A text's marks are in order. Each place lasts until the next mark."""

    at: int
    place: PlaceRecord | None
    tables: NotRequired[list[LongTable]]  # Only in the marks of a file's whole text.


class UnreadPart(TypedDict):
    part: str | None  # Such as "pages 3-5, 9". Without it, the reason names the part.
    reason: str


def marks_within(marks: Sequence[Mark], start: int, end: int) -> list[Mark]:
    """The marks of a slice of the text, counted from its start."""
    first = max(bisect_right(marks, start, key=lambda mark: mark["at"]) - 1, 0)
    last = bisect_right(marks, end - 1, key=lambda mark: mark["at"])
    within = [Mark(at=max(m["at"] - start, 0), place=m["place"]) for m in marks[first:last]]
    return within if places_of(within) else []


def places_of(marks: Iterable[Mark]) -> list[PlaceRecord]:
    return [mark["place"] for mark in marks if mark["place"]]


def place_at(marks: Sequence[Mark], offset: int) -> PlaceRecord | None:
    return next(iter(places_of(marks_within(marks, offset, offset + 1))), None)


def in_words(places: Sequence[PlaceRecord]) -> str:
    """Names places of one type, as in `sheet 2 (Costs)` or `pages 3-5, 9`."""
    kind, numbers = places[0]["type"], sorted({place["number"] for place in places})
    if len(numbers) == 1:
        name = places[0].get("name")
        return f"{kind} {numbers[0]}" + (f" ({name})" if name else "")
    series = groupby(enumerate(numbers), key=lambda counted: counted[1] - counted[0])
    runs = ([number for _, number in run] for _, run in series)
    ranges = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    more = " and more" if len(ranges) > _MOST_RANGES_NAMED else ""
    return f"{kind}s {', '.join(ranges[:_MOST_RANGES_NAMED])}{more}"


def unread_in_words(parts: Iterable[UnreadPart]) -> str:
    return " ".join(
        f"Not read: {each['part']}. {each['reason']}" if each["part"] else each["reason"]
        for each in parts
    )


def headed(marker: str, text: str, marks: Sequence[Mark] = ()) -> str:
    """A passage under its marker, with a label wherever a page, a slide or a sheet begins."""
    parts, start = [marker, "\n"], 0
    for mark in marks:
        if place := mark["place"]:
            parts += text[start : mark["at"]], f"({in_words([place])})\n"
            start = mark["at"]
    return "".join([*parts, text[start:]])


def in_characters(marks: Sequence[Mark], data: bytes) -> list[Mark]:
    """Takes marks that count bytes."""
    converted: list[Mark] = []
    offset = characters = 0
    for mark in marks:
        characters += len(data[offset : mark["at"]].decode())
        offset = mark["at"]
        converted.append({"at": characters, "place": mark["place"]})
    return converted
