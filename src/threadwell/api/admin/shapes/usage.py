"""Usage and costs: what may be asked, and the pages of buckets that answer."""

import re
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field
from typing_extensions import TypedDict

from threadwell.errors import InvalidRequest
from threadwell.metering import Kind
from threadwell.resources import projects
from threadwell.resources.usage.reports import Period, Question

_LAST_SECOND = 2**37
_Moment = Annotated[int, Field(ge=0, le=_LAST_SECOND)]
# In seconds, then how many buckets a page has by default and at most.
_WIDTHS = {"1m": (60, 60, 1440), "1h": (3600, 24, 168), "1d": (86400, 7, 31)}
_MOST_COST_BUCKETS = 180

_Group = Literal[
    "project_id",
    "api_key_id",
    "model",
    "vector_store_id",
    "size",
    "context_level",
    "line_item",
    # Nothing here has these, so they part nothing.
    "user_id",
    "batch",
    "service_tier",
    "source",
    "api_source",
    "completion_window",
]


@dataclass(frozen=True, slots=True)
class Report:
    """One route's: the kinds that it sums, and its fields by the ledger's names for them."""

    object: str
    kinds: tuple[Kind, ...]
    amounts: Mapping[str, str]
    detail: str | None = None

    @property
    def dimensions(self) -> dict[str, str]:
        named = {name: name for name in ("project_id", "api_key_id", "model")}
        return named | ({self.detail: "detail"} if self.detail else {})


_INPUT = {"input_tokens": "input_tokens", "num_model_requests": "requests"}
_OUTPUT = {"input_cached_tokens": "cached_tokens", "output_tokens": "output_tokens"}
COMPLETIONS = Report("completions", ("completion",), _INPUT | _OUTPUT)
EMBEDDINGS = Report("embeddings", ("embedding",), _INPUT)
IMAGES = Report(
    "images", ("image",), dict.fromkeys(("images", "num_model_requests"), "requests"), "size"
)
SESSIONS = Report("code_interpreter_sessions", ("sandbox",), {"num_sessions": "requests"})
FILE_SEARCHES = Report(
    "file_searches", ("file_search",), {"num_requests": "requests"}, "vector_store_id"
)
WEB_SEARCHES = Report(
    "web_searches",
    ("web_search",),
    dict.fromkeys(("num_requests", "num_model_requests"), "requests"),
    "context_level",
)
COSTS = Report("costs", ("completion", "embedding"), {})


class UsageQuery(BaseModel):
    """A filter on something that the route's results do not have is passed over."""

    start_time: _Moment
    end_time: _Moment | None = None
    bucket_width: Literal["1m", "1h", "1d"] = "1d"
    limit: int | None = Field(None, ge=1, description="Buckets on a page.")
    page: str | None = None
    group_by: list[_Group] = []
    project_ids: list[str] = []
    api_key_ids: list[str] = []
    models: list[str] = []
    vector_store_ids: list[str] = []
    sizes: list[str] = []
    context_levels: list[str] = []
    line_items: list[str] = []
    user_ids: list[str] = []
    sources: list[str] = []
    batch: bool | None = None

    @property
    def matches_nothing(self) -> bool:
        """There are no users, batches or edited images."""
        no_source = self.sources and "image.generation" not in self.sources
        return bool(self.user_ids or self.batch or no_source)

    def period(self, report: Report | None = None) -> tuple[Period, str | None]:
        """The page's, and the cursor of the next."""
        width, usual, most = _WIDTHS[self.bucket_width]
        most = _MOST_COST_BUCKETS if report is COSTS else most
        if (self.limit or 0) > most:
            raise _invalid("limit", f"expected at most {most} buckets of {self.bucket_width}")
        if self.end_time is not None and self.end_time <= self.start_time:
            raise _invalid("end_time", "expected a time after 'start_time'")
        start = self._cursor() if self.page else self.start_time
        end = self.end_time or (max(int(time.time()), start) // width + 1) * width
        if not self.start_time <= start < end:
            raise _invalid("page", "it belongs to other times")
        page_end = min((start // width + (self.limit or usual)) * width, end)
        return Period(start, page_end, width), f"page_{page_end}" if page_end < end else None

    def question(self, report: Report, period: Period) -> Question:
        dimensions = report.dimensions
        filters = {
            dimension: self.wanted_projects() or [] if name == "project_id" else values
            for name, dimension in dimensions.items()
            if (values := getattr(self, f"{name}s"))
        }
        groups = [dimension for name, dimension in dimensions.items() if name in self.group_by]
        if report is COSTS and "model" not in groups:  # Its line items are a model's.
            groups.append("model")
        return Question(report.kinds, period, groups, filters)

    def wanted_projects(self) -> list[int] | None:
        ids = [projects.id_in(each) for each in self.project_ids]
        return [each for each in ids if each] if ids else None

    def _cursor(self) -> int:
        if not (found := re.fullmatch(r"page_([0-9]{1,11})", self.page or "")):
            raise _invalid("page", "expected the 'next_page' of an earlier reply")
        return int(found[1])


class Amount(TypedDict):
    value: float
    currency: Literal["usd"]


class ResultObject(TypedDict, total=False):
    """It has its route's counts. A field that it is not grouped by is null."""

    object: str
    project_id: str | None
    api_key_id: str | None
    model: str | None
    vector_store_id: str | None
    size: str | None
    context_level: str | None
    line_item: str | None
    input_tokens: int
    input_cached_tokens: int
    output_tokens: int
    num_model_requests: int
    num_requests: int
    num_sessions: int
    images: int
    usage_bytes: int
    file_bytes: int
    amount: Amount
    quantity: int
    quantity_unit: Literal["tokens"]


class BucketObject(TypedDict):
    object: Literal["bucket"]
    start_time: int
    end_time: int
    results: list[ResultObject]


class UsagePage(TypedDict):
    object: Literal["page"]
    data: list[BucketObject]
    has_more: bool
    next_page: str | None


Placed = Iterable[tuple[int, Any]]  # Results, each with its bucket's place.


def usage_page(period: Period, next_page: str | None, results: Placed) -> UsagePage:
    buckets: list[BucketObject] = [
        {"object": "bucket", "start_time": start, "end_time": end, "results": []}
        for start, end in period.buckets
    ]
    for place, result in results:
        buckets[place]["results"].append(result)
    return {"object": "page", "data": buckets, "has_more": bool(next_page), "next_page": next_page}


def usage_results(report: Report, rows: Iterable[Mapping[str, Any]]) -> Placed:
    kind = {"object": f"organization.usage.{report.object}.result"}
    for row in rows:
        amounts = {name: int(row[column]) for name, column in report.amounts.items()}
        yield row["bucket"], kind | amounts | _labels(report.dimensions, row)


def storage_results(rows: Iterable[Mapping[str, Any]]) -> Placed:
    kind = {"object": "organization.usage.vector_stores.result"}
    for row in rows:
        sizes = {
            "usage_bytes": int(row["vector_store_bytes"]),
            "file_bytes": int(row["file_bytes"]),
        }
        yield row["bucket"], kind | sizes | _labels({"project_id": "project_id"}, row)


def cost_results(query: UsageQuery, rows: Iterable[Mapping[str, Any]]) -> Placed:
    """Tokens that had no price are left out."""
    names = [*COSTS.dimensions, "line_item"]
    totals: dict[tuple[Any, ...], tuple[int, Decimal]] = {}
    for row in rows:
        for item, tokens, cost in _line_items(row):
            if cost and (not query.line_items or item in query.line_items):
                labels = _labels(COSTS.dimensions, row) | {"line_item": item}
                key = row["bucket"], *(labels[n] if n in query.group_by else None for n in names)
                tokens_so_far, cost_so_far = totals.get(key, (0, Decimal(0)))
                totals[key] = tokens_so_far + int(tokens), cost_so_far + cost
    for (place, *values), (quantity, dollars) in totals.items():
        result = {
            "object": "organization.costs.result",
            "amount": {"value": float(dollars), "currency": "usd"},
            "quantity": quantity,
            "quantity_unit": "tokens",
        }
        yield place, result | dict(zip(names, values, strict=True))


def _line_items(row: Mapping[str, Any]) -> Iterator[tuple[str, Decimal, Decimal]]:
    model = row["model"]
    yield f"{model}, input", row["input_tokens"] - row["cached_tokens"], row["input_cost"]
    yield f"{model}, cached input", row["cached_tokens"], row["cached_cost"]
    yield f"{model}, output", row["output_tokens"], row["output_cost"]


def _labels(dimensions: Mapping[str, str], row: Mapping[str, Any]) -> dict[str, Any]:
    labels = {name: row.get(dimension) or None for name, dimension in dimensions.items()}
    project_id = labels["project_id"]
    return labels | {"project_id": projects.public_id(project_id) if project_id else None}


def _invalid(param: str, reason: str) -> InvalidRequest:
    return InvalidRequest(f"Invalid '{param}': {reason}.", param=param, code="invalid_value")
