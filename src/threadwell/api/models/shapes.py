"""The routes that call a model directly. Only what routing needs is checked here."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, StringConstraints
from typing_extensions import TypedDict

from threadwell.records.validated import ARRAY, BY_KIND, STRING, Input

MAX_EMBEDDING_INPUTS = 2048


class ModelRequest(Input):
    """Other fields are passed on, for the backend to judge."""

    model_config = ConfigDict(extra="allow")

    model: Annotated[str, StringConstraints(min_length=1, max_length=256)]

    def as_sent(self) -> dict[str, Any]:
        """Without nulls, which clients send for what they never set."""
        return {name: value for name, value in self if value is not None}


class CompletionRequest(ModelRequest):
    stream: bool | None = None
    stream_options: dict[str, Any] | None = None
    temperature: float | None = Field(None, ge=0, le=2)
    top_p: float | None = Field(None, ge=0, le=1)


class CreateChatCompletion(CompletionRequest):
    messages: Annotated[list[dict[str, Any]], Field(min_length=1)]


class CreateCompletion(CompletionRequest):
    prompt: Annotated[Annotated[str, STRING] | Annotated[list[Any], ARRAY], BY_KIND]


class CreateEmbedding(ModelRequest):
    input: Annotated[Annotated[str, STRING] | Annotated[list[Any], ARRAY], BY_KIND]
    encoding_format: Literal["float", "base64"] | None = None
    dimensions: int | None = Field(None, ge=1)


class ModelObject(TypedDict):
    id: str
    object: Literal["model"]
    created: int
    owned_by: str


class ModelList(TypedDict):
    object: Literal["list"]
    data: list[ModelObject]


def model_object(name: str) -> ModelObject:
    return {"id": name, "object": "model", "created": 0, "owned_by": "threadwell"}
