"""Sums usage over buckets of time. Times are Unix seconds, and count to the minute."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from threadwell.metering import Kind
from threadwell.resources.usage.ledger import AMOUNTS, DAY, DIMENSIONS, MINUTE
from threadwell.storage.database import Row, Session

_FILTERS = {
    "project_id": "project_id = ANY({})",
    "kind": "kind = ANY({})",
    "api_key_id": "api_key_id = ANY({})",
    "model": "model = ANY({})",
    "detail": "string_to_array(detail, ',') && {}",
}
# A search of several stores is not any one store's.
_GROUPS = {"detail": "CASE WHEN detail LIKE '%,%' THEN '' ELSE detail END"}


@dataclass(frozen=True, slots=True)
class Period:
    """Buckets lie on whole multiples of their width, so the first and the last may be partial."""

    start: int
    end: int
    width: int

    @property
    def buckets(self) -> list[tuple[int, int]]:
        edges = range(self.start - self.start % self.width, self.end, self.width)
        return [(max(edge, self.start), min(edge + self.width, self.end)) for edge in edges]


@dataclass(frozen=True, slots=True)
class Question:
    """Groups and filters are named by the ledger's dimensions."""

    kinds: Sequence[Kind]
    period: Period
    groups: Sequence[str] = ()
    filters: Mapping[str, Sequence[object]] = field(default_factory=dict)


async def sums(db: Session, question: Question) -> list[Row]:
    """Each row has its `bucket`'s place in the period, the groups, and the ledger's amounts."""
    period = question.period
    start, end = _down(period.start, MINUTE), _up(period.end, MINUTE)
    days = _up(start, DAY), _down(end, DAY)
    if period.width != DAY or days[0] >= days[1]:
        days = end, end
    filters = {**question.filters, "kind": question.kinds}
    conditions = [_FILTERS[name].format(f"${number}") for number, name in enumerate(filters, 7)]
    groups = "".join(f", {_GROUPS.get(name, name)} AS {name}" for name in question.groups)
    places = ", ".join(str(place + 1) for place in range(len(question.groups) + 1))
    columns = ", ".join([*DIMENSIONS, *AMOUNTS])

    def between(column: str, first: int, last: int) -> str:
        return f"{column} >= to_timestamp(${first}) AND {column} < to_timestamp(${last})"

    totals = f"SELECT starts_at, {columns} FROM usage_totals WHERE seconds ="
    return await db.fetch(
        f"""SELECT floor(extract(epoch FROM starts_at) / $5::bigint)::bigint
                    - $6::bigint AS bucket {groups},
                {", ".join(f"sum({each}) AS {each}" for each in AMOUNTS)}
            FROM (
                {totals} {MINUTE} AND {between("starts_at", 1, 2)}
                UNION ALL {totals} {DAY} AND {between("starts_at", 2, 3)}
                UNION ALL {totals} {MINUTE} AND {between("starts_at", 3, 4)}
                UNION ALL SELECT used_at, {columns} FROM usage_entries
                    WHERE {between("used_at", 1, 4)}
            ) AS used
            WHERE {" AND ".join(conditions)} GROUP BY {places} ORDER BY {places}""",
        *(start, *days, end, period.width, period.start // period.width),
        *filters.values(),
    )


def _down(seconds: int, width: int) -> int:
    return seconds - seconds % width


def _up(seconds: int, width: int) -> int:
    return -_down(-seconds, width)
