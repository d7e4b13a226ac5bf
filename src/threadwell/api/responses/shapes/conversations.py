"""Conversations on the wire."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from threadwell.api.http.finding import GlanceFields
from threadwell.api.http.shapes import Metadata, epoch
from threadwell.api.responses.shapes.base import Lenient
from threadwell.api.responses.shapes.input_items import InputItem
from threadwell.records.rows import Thread

# The hosted service took 20, which is fewer than one turn of an agent may leave.
_Items = Annotated[list[InputItem], Field(max_length=1000)]


class ModifyConversation(Lenient):
    metadata: Metadata | None = None


class CreateConversation(ModifyConversation):
    items: _Items | None = None


class CreateItems(Lenient):
    items: _Items


class ConversationObject(TypedDict):
    id: str
    object: Literal["conversation"]
    created_at: int
    metadata: dict[str, str]


class ListedConversationObject(ConversationObject, GlanceFields):
    pass


def conversation_object(thread: Thread) -> ConversationObject:
    return {
        "id": thread.id,
        "object": "conversation",
        "created_at": epoch(thread.created_at),
        "metadata": thread.metadata,
    }
