"""What the views' searchable lists share: their parameters, and the fields that their rows add."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated, Any, Generic, NotRequired, TypeVar, cast

from pydantic import BeforeValidator, Field
from typing_extensions import TypedDict

from threadwell.api.http.caller import CallerContext
from threadwell.api.http.shapes import ListObject, epoch, list_object
from threadwell.errors import InvalidRequest
from threadwell.records.paging import PageQuery
from threadwell.records.rows import Run, RunStatus, Thread
from threadwell.resources.collection import Collection
from threadwell.resources.finding import lists, previews, words
from threadwell.resources.finding.lists import RunFilter, Search
from threadwell.resources.metadata import MAX_METADATA_KEYS

T = TypeVar("T")

_METADATA_PARAMETER = re.compile(r"metadata\[(.*)\]", re.DOTALL)
_Moment = Annotated[int, Field(ge=0, lt=2**37)]

# A list may be given as one parameter with commas, or as the same parameter again and again.
BY_COMMAS = BeforeValidator(
    lambda given: [each for text in given for each in text.split(",") if each]
)


class SearchQuery(PageQuery):
    q: str = Field("", max_length=512, description="Words that must all be in one message.")
    created_after: _Moment | None = Field(None, description="In this Unix second, or later.")
    created_before: _Moment | None = Field(None, description="Earlier than this Unix second.")

    def search(self) -> Search:
        return Search(self.q.strip(), _time(self.created_after), _time(self.created_before))


class RunSearchQuery(SearchQuery):
    assistant_id: str | None = None
    model: str | None = None


class FoundObject(ListObject[T], Generic[T]):
    indexing: NotRequired[bool]  # With `q`: whether older data is still being read.


class Previewed(TypedDict):
    preview: str | None


class GlanceFields(Previewed):
    last_active_at: int
    status: RunStatus | None  # These three are of its newest run or response.
    last_run_id: str | None
    assistant_id: str | None


async def find_threads(
    caller: CallerContext,
    among: Collection[Thread],
    query: SearchQuery,
    shape: Callable[[Thread], Any],
) -> FoundObject[Any]:
    metadata = _metadata_in(caller)
    async with caller.services.database.transaction(caller.project.id) as db:
        page, has_more = await lists.threads(db, among, query, query.search(), metadata)
        glances = await previews.of_threads(db, page)
    rows = [shape(each) | _fields(glance) for each, glance in zip(page, glances, strict=True)]
    return await found_object(caller, query, rows, has_more)


async def find_runs(
    caller: CallerContext, among: Collection[Run], query: SearchQuery, wanted: RunFilter
) -> tuple[list[tuple[Run, str | None]], bool]:
    """Each with its preview, and whether there are more."""
    if _metadata_in(caller):
        raise InvalidRequest("Invalid 'metadata': only threads are found by it.", param="metadata")
    async with caller.services.database.transaction(caller.project.id) as db:
        page, has_more = await lists.runs(db, among, query, query.search(), wanted)
        return list(zip(page, await previews.of_runs(db, page), strict=True)), has_more


async def found_object(
    caller: CallerContext, query: SearchQuery, rows: list[Any], has_more: bool
) -> FoundObject[Any]:
    found = cast(FoundObject[Any], list_object(rows, has_more))
    if query.q:
        found["indexing"] = await words.is_behind(caller.db)
    return found


def _metadata_in(caller: CallerContext) -> dict[str, str]:
    """A filter that is not understood is refused, since ignoring it would list too much."""
    pairs: dict[str, str] = {}
    for name, value in caller.request.query_params.multi_items():
        if name.startswith("metadata"):
            match = _METADATA_PARAMETER.fullmatch(name)
            if not match or match[1] in pairs or len(pairs) == MAX_METADATA_KEYS:
                raise InvalidRequest(
                    f"Invalid 'metadata': write metadata[KEY]=VALUE, once for each of at most "
                    f"{MAX_METADATA_KEYS} keys.",
                    param="metadata",
                    code="invalid_value",
                )
            pairs[match[1]] = value
    return pairs


def _fields(glance: previews.Glance) -> GlanceFields:
    return {
        "preview": glance.preview,
        "last_active_at": epoch(glance.last_active_at),
        "status": glance.status,
        "last_run_id": glance.run_id,
        "assistant_id": glance.assistant_id,
    }


def _time(seconds: int | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)
