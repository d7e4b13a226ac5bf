"""What a request for a response may ask."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from threadwell.api.http.shapes import Id, Metadata
from threadwell.api.responses.shapes.base import Lenient
from threadwell.api.responses.shapes.input_items import (
    AnyItem,
    FilePart,
    ImagePart,
    InputItems,
    MessageItem,
    Text,
    TextPart,
)
from threadwell.api.responses.shapes.tools import Name, ToolChoice, Tools
from threadwell.records.blanks import JsonSchema
from threadwell.records.validated import ARRAY, BY_KIND, BY_TYPE, OBJECT, STRING

_MAX_COUNT = 2**31 - 1


class PlainFormat(Lenient):
    type: Literal["text", "json_object"]


class SchemaFormat(Lenient):
    type: Literal["json_schema"]
    name: Name = "response"
    description: str | None = None
    schema_: JsonSchema = Field(alias="schema")
    strict: bool | None = None


class TextOptions(Lenient):
    format: Annotated[PlainFormat | SchemaFormat, BY_TYPE] | None = None
    verbosity: Literal["low", "medium", "high"] | None = None


class ReasoningOptions(Lenient):
    effort: Literal["none", "minimal", "low", "medium", "high", "xhigh", "max"] | None = None
    summary: Literal["auto", "concise", "detailed"] | None = None
    context: Id | None = None  # This and the next are only shown again.
    mode: Id | None = None


class ConversationId(Lenient):
    id: Id


Variable = Annotated[TextPart | ImagePart | FilePart, BY_TYPE]


class StoredPrompt(Lenient):
    id: Id = Field(description="An assistant's id.")
    version: Id | None = None
    variables: (
        Annotated[
            dict[Id, Annotated[Annotated[Text, STRING] | Annotated[Variable, OBJECT], BY_KIND]],
            Field(max_length=100),
        ]
        | None
    ) = None


class ContextRule(Lenient):
    type: Literal["compaction"]
    compact_threshold: int | None = Field(None, ge=1, le=_MAX_COUNT)


class CreateResponse(Lenient):
    model: str | None = Field(None, min_length=1, max_length=256)
    input: Annotated[Annotated[Text, STRING] | Annotated[InputItems, ARRAY], BY_KIND] | None = None
    instructions: Text | None = None
    prompt: StoredPrompt | None = None
    previous_response_id: Id | None = None
    conversation: (
        Annotated[Annotated[Id, STRING] | Annotated[ConversationId, OBJECT], BY_KIND] | None
    ) = None

    tools: Tools | None = None
    tool_choice: ToolChoice | None = None
    parallel_tool_calls: bool | None = None
    max_tool_calls: int | None = Field(None, ge=1, le=_MAX_COUNT)

    text: TextOptions | None = None
    reasoning: ReasoningOptions | None = None
    temperature: float | None = Field(None, ge=0, le=2)
    top_p: float | None = Field(None, ge=0, le=1)
    frequency_penalty: float | None = Field(None, ge=-2, le=2)
    presence_penalty: float | None = Field(None, ge=-2, le=2)
    max_output_tokens: int | None = Field(None, ge=1, le=_MAX_COUNT)
    truncation: Literal["auto", "disabled"] | None = None
    context_management: list[ContextRule] | None = Field(None, max_length=16)

    store: bool | None = None
    stream: bool | None = None
    background: bool | None = None
    include: list[Id] | None = Field(None, max_length=32)
    metadata: Metadata | None = None

    # These are only shown again.
    top_logprobs: int | None = Field(None, ge=0, le=20)
    user: Id | None = None
    safety_identifier: Id | None = None
    prompt_cache_key: str | None = Field(None, max_length=1024)
    prompt_cache_retention: Id | None = None

    @property
    def items(self) -> list[AnyItem]:
        if isinstance(self.input, str):
            return [MessageItem(type="message", role="user", content=self.input)]
        return self.input or []

    @property
    def included(self) -> list[str]:
        """With nothing stored, a backend's state can come back only by way of the caller."""
        sealed = ["reasoning.encrypted_content"] if self.store is False else []
        return [*(self.include or []), *sealed]

    @property
    def conversation_id(self) -> str | None:
        given = self.conversation
        return given.id if isinstance(given, ConversationId) else given or None


class IncludeQuery(BaseModel):
    bracketed: list[str] = Field([], alias="include[]")
    include: list[str] = []

    @property
    def included(self) -> list[str]:
        return self.bracketed + self.include


class ResponseQuery(IncludeQuery):
    stream: bool = False
    starting_after: int = Field(-1, ge=-1)


class ItemsQuery(IncludeQuery):
    limit: int = Field(20, ge=1, le=100)
    order: Literal["asc", "desc"] = "desc"
    after: str | None = None
