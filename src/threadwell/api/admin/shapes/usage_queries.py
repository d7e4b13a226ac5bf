"""What each usage route reports, and what may be asked of it."""

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BaseModel, Field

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


def _invalid(param: str, reason: str) -> InvalidRequest:
    return InvalidRequest(f"Invalid '{param}': {reason}.", param=param, code="invalid_value")
