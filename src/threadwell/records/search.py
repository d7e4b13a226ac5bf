"""How a search is narrowed and ranked."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, StringConstraints, Tag, model_validator

from threadwell.records.validated import ARRAY, BY_TYPE, STRING, Input, json_kind

MAX_QUERIES = 16
MAX_QUERY_LENGTH = 16_384

# As `validated.BY_KIND`, but whole and decimal numbers are one kind.
BY_VALUE_KIND = Discriminator(
    lambda value: "<a number>" if type(value) in (int, float) else f"<{json_kind(value)}>"
)
Number = Annotated[int | float, Tag("<a number>")]
Boolean = Annotated[bool, Tag("<a boolean>")]
AttributeKey = Annotated[str, StringConstraints(max_length=64)]
AttributeText = Annotated[str, StringConstraints(max_length=512), STRING]
Attributes = Annotated[
    dict[AttributeKey, Annotated[AttributeText | Number | Boolean, BY_VALUE_KIND]],
    Field(max_length=16),
]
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


class HybridWeights(Input):
    embedding_weight: float = Field(ge=0)
    text_weight: float = Field(ge=0)

    @model_validator(mode="after")
    def _not_both_zero(self) -> Self:
        if not (self.embedding_weight or self.text_weight):
            raise ValueError("embedding_weight and text_weight cannot both be 0")
        return self


class RankingOptions(Input):
    ranker: Literal["auto", "none", "default_2024_08_21", "default-2024-11-15"] | None = None
    score_threshold: float | None = Field(None, ge=0, le=1)
    hybrid_search: HybridWeights | None = None
