"""Threads on the wire."""

from typing import Literal

from typing_extensions import TypedDict

from threadwell.api.assistants.shapes.messages import CreateMessage
from threadwell.api.assistants.shapes.tools import (
    ToolResources,
    ToolResourcesObject,
    resource_changes,
    tool_resources_object,
)
from threadwell.api.http.finding import GlanceFields
from threadwell.api.http.shapes import Metadata, epoch
from threadwell.records.rows import Thread
from threadwell.records.validated import Input
from threadwell.resources.threads import NewThread


class ModifyThread(Input):
    tool_resources: ToolResources | None = None
    metadata: Metadata | None = None


class CreateThread(ModifyThread):
    messages: list[CreateMessage] | None = None

    def command(self) -> NewThread:
        messages = [message.command() for message in self.messages or []]
        return NewThread(messages, resource_changes(self.tool_resources), self.metadata)


class ThreadObject(TypedDict):
    id: str
    object: Literal["thread"]
    created_at: int
    tool_resources: ToolResourcesObject
    metadata: dict[str, str]


class ListedThreadObject(ThreadObject, GlanceFields):
    pass


def thread_object(thread: Thread, *, retrieved: bool = False) -> ThreadObject:
    # The hosted service listed code files on a retrieved thread even when there were none.
    tools = [{"type": "code_interpreter"}] if retrieved else []
    return {
        "id": thread.id,
        "object": "thread",
        "created_at": epoch(thread.created_at),
        "tool_resources": tool_resources_object(
            tools, thread.code_file_ids, thread.vector_store_id
        ),
        "metadata": thread.metadata,
    }
