"""How a caller asks for a file to be cut into chunks."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from threadwell.records.validated import BY_TYPE, Input


class ChunkSizes(Input):
    max_chunk_size_tokens: int = Field(ge=100, le=4096)
    chunk_overlap_tokens: int = Field(ge=0)

    @model_validator(mode="after")
    def _overlap_at_most_half(self) -> Self:
        if self.chunk_overlap_tokens * 2 > self.max_chunk_size_tokens:
            raise ValueError("chunk_overlap_tokens must not exceed half of max_chunk_size_tokens")
        return self


class AutoChunking(Input):
    type: Literal["auto"]


class StaticChunking(Input):
    type: Literal["static"]
    static: ChunkSizes


ChunkingStrategy = Annotated[AutoChunking | StaticChunking, BY_TYPE]


def chunk_sizes(strategy: ChunkingStrategy | None) -> ChunkSizes:
    if isinstance(strategy, StaticChunking):
        return strategy.static
    return ChunkSizes(max_chunk_size_tokens=800, chunk_overlap_tokens=400)
