"""Lays a file's sections out as one text and as chunks, and keeps track of their places."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from threadwell.records.places import (
    LongTable,
    Mark,
    PlaceRecord,
    UnreadPart,
    in_words,
    marks_within,
)
from threadwell.retrieval.chunking import Chunking, chunk, placed_windows
from threadwell.retrieval.documents import Place, Prose, Section, Table, Unread, row_text
from threadwell.text import storable
from threadwell.tokens import count_tokens

_GAP = "\n\n"
_MOST_REASONS = 20
_LONGEST_REASON = 300
_LONGEST_NAME = 100
_MOST_ROWS_IN_PROSE = 100
_FEWEST_ROWS_IN_LONG_TABLE = 10


@dataclass(frozen=True, slots=True)
class MarkedText:
    text: str
    marks: list[Mark]


def whole_text(sections: Iterable[Section]) -> MarkedText:
    """Its marks count bytes of UTF-8, by which the database can slice it without a scan."""
    return _joined(sections, _bytes_in, notes_tables=True)


def chunks_of(sections: Sequence[Section], chunking: Chunking) -> Iterator[MarkedText]:
    """Prose runs on over pages and short tables. Other tables are cut by rows, under a head."""
    has_prose = any(isinstance(section, Prose) and section.text.strip() for section in sections)

    def runs_on(section: Section) -> bool:
        return not isinstance(section, Table) or (has_prose and _is_short(section, chunking))

    for is_prose, group in groupby(sections, runs_on):
        if is_prose:
            run = _joined(group, len)
            for start, text in placed_windows(run.text, chunking):
                yield MarkedText(text, marks_within(run.marks, start, start + len(text)))
            continue
        for table in group:
            marks = [Mark(at=0, place=_record(table.place))] if table.place else []
            yield from (MarkedText(text, marks) for text in chunk(table, chunking))


def unread_parts(sections: Iterable[Section]) -> list[UnreadPart]:
    """Places that share a reason are named together."""
    places: defaultdict[tuple[str, str], list[PlaceRecord]] = defaultdict(list)
    for section in sections:
        if isinstance(section, Unread):
            reason, place = storable(section.reason)[:_LONGEST_REASON], _record(section.place)
            places[reason, place["type"] if place else ""] += [place] if place else []
    parts = [
        UnreadPart(part=in_words(found) if found else None, reason=reason)
        for (reason, _), found in places.items()
    ]
    if (more := len(parts) - _MOST_REASONS) > 1:
        parts[_MOST_REASONS:] = [{"part": None, "reason": f"{more:,} more parts were left out."}]
    return parts


def _joined(
    sections: Iterable[Section], length: Callable[[str], int], *, notes_tables: bool = False
) -> MarkedText:
    texts: list[str] = []
    marks: list[Mark] = []
    offset, place = 0, None
    for section in sections:
        if text := section.text.strip():
            if section.place != place:
                place = section.place
                marks.append({"at": offset, "place": _record(place)})
            texts.append(text)
            offset += length(text)
            if notes_tables and (table := _long_table(section, offset)):
                marks = marks or [Mark(at=0, place=None)]
                marks[-1].setdefault("tables", []).append(table)
            offset += len(_GAP)
    return MarkedText(_GAP.join(texts), marks)


def _long_table(section: Section, end: int) -> LongTable | None:
    if not isinstance(section, Table) or len(section.rows) < _FEWEST_ROWS_IN_LONG_TABLE:
        return None
    rows = [text for row in section.rows if (text := row_text(row))]
    return LongTable(
        header=storable(row_text(section.header)),
        start=end - _bytes_in("\n".join(rows).rstrip()),
        end=end,
        longest_row=max(map(_bytes_in, rows), default=0),
    )


def _bytes_in(text: str) -> int:
    return len(text.encode())


def _is_short(table: Table, chunking: Chunking) -> bool:
    """Whether the overlap is sure to keep it whole in some chunk, so that it needs no heads."""
    if len(table.rows) > _MOST_ROWS_IN_PROSE or (table.place and table.place.kind == "sheet"):
        return False
    return count_tokens(table.text) <= chunking.overlap_tokens // 2


def _record(place: Place | None) -> PlaceRecord | None:
    if place is None:
        return None
    record = PlaceRecord(type=place.kind, number=place.number)
    if place.name:
        record["name"] = storable(place.name)[:_LONGEST_NAME]
    return record
