"""Assistants on the wire."""

from typing import Any, Literal, Self, cast

from pydantic import Field, ModelWrapValidatorHandler, model_validator
from typing_extensions import TypedDict

from threadwell.api.assistants.shapes.stand_ins import as_written, is_stand_in, tool_object
from threadwell.api.assistants.shapes.tool_objects import ResponseFormatObject, ToolObject
from threadwell.api.assistants.shapes.tools import (
    ResponseFormat,
    ToolResources,
    ToolResourcesObject,
    Tools,
    resource_changes,
    stored_choice,
    tool_resources_object,
)
from threadwell.api.http.shapes import MAX_TEXT_LENGTH, Metadata, epoch
from threadwell.records.rows import Assistant
from threadwell.records.validated import Input
from threadwell.resources.assistants import AssistantChanges, AssistantFields


class ModelChoices(Input):
    """What an assistant sets and a run may override."""

    model: str | None = Field(None, min_length=1, max_length=256)
    instructions: str | None = Field(None, max_length=MAX_TEXT_LENGTH)
    tools: Tools | None = None
    temperature: float | None = Field(None, ge=0, le=2)
    top_p: float | None = Field(None, ge=0, le=1)
    reasoning_effort: Literal["none", "minimal", "low", "medium", "high", "xhigh", "max"] | None = (
        None
    )
    response_format: ResponseFormat | None = None

    def stored(self, name: str) -> Any:
        """One of these fields as its column holds it."""
        if name == "tools":
            return [tool.filled_in() for tool in self.tools or []]
        if name == "response_format":
            return stored_choice(self.response_format)
        return getattr(self, name)


class ModifyAssistant(ModelChoices):
    name: str | None = Field(None, max_length=256)
    description: str | None = Field(None, max_length=512)
    tool_resources: ToolResources | None = None
    metadata: Metadata | None = None
    _gave_stand_ins: bool = False

    @model_validator(mode="wrap")
    @classmethod
    def _noting_stand_ins(cls, fields: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        body = validate(fields)
        if body.tools and isinstance(fields, dict):
            body._gave_stand_ins = any(map(is_stand_in, fields["tools"]))
        return body

    @property
    def knows_its_tools(self) -> bool:
        """A client that has written a newer tool in its own form can read it back in that form."""
        return self.tools is not None and not self._gave_stand_ins

    def command(self) -> AssistantChanges:
        """A null clears its field, except the model and the tools, where it means no change."""
        given = self.given(*ModelChoices.model_fields, "name", "description")
        fields = {
            name: self.stored(name)
            for name, value in given.items()
            if value is not None or name not in ("model", "tools")
        }
        return AssistantChanges(
            cast(AssistantFields, fields), resource_changes(self.tool_resources), self.metadata
        )


class CreateAssistant(ModifyAssistant):
    model: str = Field(min_length=1, max_length=256)
    id: str | None = Field(
        None,
        pattern=r"^asst_[A-Za-z0-9_-]+$",
        max_length=128,
        description="An id of your own, such as one that is written into a program.",
    )


class AssistantObject(TypedDict):
    id: str
    object: Literal["assistant"]
    created_at: int
    name: str | None
    description: str | None
    model: str
    instructions: str | None
    tools: list[ToolObject]
    tool_resources: ToolResourcesObject
    temperature: float
    top_p: float
    reasoning_effort: str | None
    response_format: ResponseFormatObject
    metadata: dict[str, str]


def assistant_object(
    assistant: Assistant, request: ModifyAssistant | None = None
) -> AssistantObject:
    shown = as_written if request and request.knows_its_tools else tool_object
    return {
        "id": assistant.id,
        "object": "assistant",
        "created_at": epoch(assistant.created_at),
        "name": assistant.name,
        "description": assistant.description,
        "model": assistant.model,
        "instructions": assistant.instructions,
        "tools": cast(list[ToolObject], list(map(shown, assistant.tools))),
        "tool_resources": tool_resources_object(
            assistant.tools, assistant.code_file_ids, assistant.vector_store_id
        ),
        "temperature": 1.0 if assistant.temperature is None else assistant.temperature,
        "top_p": 1.0 if assistant.top_p is None else assistant.top_p,
        "reasoning_effort": assistant.reasoning_effort,
        "response_format": cast(ResponseFormatObject, assistant.response_format or "auto"),
        "metadata": assistant.metadata,
    }
