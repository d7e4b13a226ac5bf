"""A search of a vector store: its request and results."""

from typing import Annotated, Literal, NotRequired

from pydantic import Field, StringConstraints
from typing_extensions import TypedDict

from threadwell.api.files.shapes.vector_stores import ParsedTextObject
from threadwell.records.places import PlaceRecord, places_of
from threadwell.records.search import (
    MAX_QUERIES,
    MAX_QUERY_LENGTH,
    Filter,
    RankingOptions,
)
from threadwell.records.validated import ARRAY, BY_KIND, STRING, Input
from threadwell.records.vector_stores import StoredAttributes
from threadwell.resources.vector_stores.search import Hit

QueryText = Annotated[str, StringConstraints(min_length=1, max_length=MAX_QUERY_LENGTH)]


class SearchVectorStore(Input):
    query: Annotated[
        Annotated[QueryText, STRING]
        | Annotated[list[QueryText], Field(min_length=1, max_length=MAX_QUERIES), ARRAY],
        BY_KIND,
    ]
    rewrite_query: bool | None = None
    max_num_results: int | None = Field(None, ge=1, le=50)
    filters: Filter | None = None
    ranking_options: RankingOptions | None = None


class SearchResultObject(TypedDict):
    file_id: str
    filename: str
    score: float
    attributes: StoredAttributes
    content: list[ParsedTextObject]
    places: NotRequired[list[PlaceRecord]]  # Ours.


class SearchResultsObject(TypedDict):
    object: Literal["vector_store.search_results.page"]
    search_query: list[str]
    data: list[SearchResultObject]
    has_more: bool
    next_page: str | None


def search_result_object(hit: Hit) -> SearchResultObject:
    passage = hit.passage
    shown: SearchResultObject = {
        "file_id": passage.file_id,
        "filename": passage.filename,
        "score": hit.score,
        "attributes": passage.attributes,
        "content": [{"type": "text", "text": passage.text}],
    }
    if passage.marks:
        shown["places"] = places_of(passage.marks)
    return shown
