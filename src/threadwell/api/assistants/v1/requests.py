"""v1 request bodies."""

from typing import Any

from pydantic import Field

from threadwell.api.assistants.shapes.assistants import CreateAssistant, ModifyAssistant
from threadwell.api.assistants.shapes.messages import CreateMessage
from threadwell.api.assistants.shapes.runs import CreateRun, CreateThreadAndRun
from threadwell.api.assistants.shapes.threads import CreateThread
from threadwell.api.http.shapes import Id
from threadwell.errors import ApiError
from threadwell.records.validated import Input

MAX_ASSISTANT_FILES = 20
MAX_MESSAGE_FILES = 10


class ModifyAssistantV1(ModifyAssistant):
    file_ids: list[Id] | None = Field(None, max_length=MAX_ASSISTANT_FILES)


class CreateAssistantV1(CreateAssistant):
    file_ids: list[Id] | None = Field(None, max_length=MAX_ASSISTANT_FILES)


class CreateMessageV1(CreateMessage):
    file_ids: list[Id] | None = Field(None, max_length=MAX_MESSAGE_FILES)


# Each of these narrows a field's type, which is safe while nothing adds to the lists.
class CreateThreadV1(CreateThread):
    messages: list[CreateMessageV1] | None = None  # type: ignore[assignment]


class CreateRunV1(CreateRun):
    additional_messages: list[CreateMessageV1] | None = None  # type: ignore[assignment]


class CreateThreadAndRunV1(CreateThreadAndRun):
    thread: CreateThreadV1 | None = None


class CreateAssistantFile(Input):
    file_id: Id


def in_v2_terms(body: dict[str, Any]) -> dict[str, Any]:
    """Changes what differs only in spelling. Anything malformed is left for validation."""
    body = _with_text_metadata(body)
    if isinstance(body.get("tools"), list):
        body["tools"] = [_renamed(tool) for tool in body["tools"]]
    if "tool_choice" in body:
        body["tool_choice"] = _renamed(body["tool_choice"])
    if body.get("response_format") == "none":  # In the v1 specification only.
        body["response_format"] = "auto"
    if isinstance(body.get("thread"), dict):
        body["thread"] = _with_text_metadata(body["thread"])
        _translate_messages(body["thread"], "messages")
    _translate_messages(body, "messages")
    _translate_messages(body, "additional_messages")
    return body


def word_in_v1_terms(error: ApiError) -> None:
    error.message = error.message.replace("'file_search'", "'retrieval'")


def _renamed(tool: Any) -> Any:
    if isinstance(tool, dict) and tool.get("type") == "retrieval":
        return {**tool, "type": "file_search"}
    return tool


def _translate_messages(holder: dict[str, Any], name: str) -> None:
    if isinstance(holder.get(name), list):
        holder[name] = [
            _with_text_metadata(each) if isinstance(each, dict) else each for each in holder[name]
        ]


def _with_text_metadata(holder: dict[str, Any]) -> dict[str, Any]:
    """A copy. v1 took numbers and booleans, and stored them as Python prints them."""
    copy = dict(holder)
    if isinstance(metadata := holder.get("metadata"), dict):
        copy["metadata"] = {
            key: str(value) if isinstance(value, int | float) else value
            for key, value in metadata.items()
        }
    return copy
