"""The pages of buckets that answer for usage and costs."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any, Literal

from typing_extensions import TypedDict

from threadwell.api.admin.shapes.usage_queries import COSTS, Report, UsageQuery
from threadwell.resources import projects
from threadwell.resources.usage.reports import Period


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
