"""A search of a vector store: its request, filters and results."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator
from typing_extensions import TypedDict

from threadwell.api.assistants.shapes.tools import RankingOptions
from threadwell.api.files.shapes.vector_stores import (
    BY_VALUE_KIND,
    AttributeKey,
    AttributeText,
    Boolean,
    Number,
    StoredAttributes,
    TextObject,
)
from threadwell.api.http.shapes import ARRAY, BY_KIND, BY_TYPE, STRING, Input

MAX_QUERIES = 16
MAX_QUERY_LENGTH = 16_384

QueryText = Annotated[str, StringConstraints(min_length=1, max_length=MAX_QUERY_LENGTH)]
_Values = Annotated[
    list[Annotated[AttributeText | Number | Boolean, BY_VALUE_KIND]],
    Field(max_length=10_000),
    ARRAY,
]


class ComparisonFilter(Input):
    type: Literal["eq", "ne", "gt", "gte", "lt", "lte", "in", "nin"]
    key: AttributeKey
    value: Annotated[AttributeText | Number | Boolean | _Values, BY_VALUE_KIND]

    @model_validator(mode="after")
    def _value_suits_the_comparison(self) -> Self:
        takes_array = self.type in ("in", "nin")
        if takes_array != isinstance(self.value, list):
            raise ValueError(f"'{self.type}' takes {'an array' if takes_array else 'one value'}")
        return self


class CompoundFilter(Input):
    type: Literal["and", "or"]
    filters: list["Filter"]


Filter = Annotated[ComparisonFilter | CompoundFilter, BY_TYPE]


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
    content: list[TextObject]


class SearchResultsObject(TypedDict):
    object: Literal["vector_store.search_results.page"]
    search_query: list[str]
    data: list[SearchResultObject]
    has_more: bool
    next_page: str | None
