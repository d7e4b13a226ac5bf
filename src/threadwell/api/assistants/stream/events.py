"""The events of a streamed run, for OpenAPI. A frame is `event: NAME`, then `data: JSON`."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from threadwell.api.assistants.shapes.messages import (
    FileCitationObject,
    FilePathObject,
    ImageFilePartObject,
    MessageObject,
    UrlCitationObject,
)
from threadwell.api.assistants.shapes.runs import RunObject
from threadwell.api.assistants.shapes.steps import (
    ImageOutputObject,
    LogsOutputObject,
    SearchObject,
    StepObject,
)
from threadwell.api.assistants.shapes.threads import ThreadObject
from threadwell.api.http.shapes import ErrorObject


class Indexed(TypedDict):
    """An entry of a list in a delta says which entry of the whole list it adds to."""

    index: int


class FileCitationDelta(Indexed, FileCitationObject):
    pass


class FilePathDelta(Indexed, FilePathObject):
    pass


class UrlCitationDelta(Indexed, UrlCitationObject):
    pass


class TextFragment(TypedDict):
    value: str
    annotations: NotRequired[list[FileCitationDelta | FilePathDelta]]
    url_citations: NotRequired[list[UrlCitationDelta]]


class TextPartDelta(Indexed):
    type: Literal["text"]
    text: TextFragment


class ImageFilePartDelta(Indexed, ImageFilePartObject):
    pass


class ContentDelta(TypedDict):
    content: list[TextPartDelta | ImageFilePartDelta]


class MessageDeltaObject(TypedDict):
    id: str
    object: Literal["thread.message.delta"]
    delta: ContentDelta


class LogsOutputDelta(Indexed, LogsOutputObject):
    pass


class ImageOutputDelta(Indexed, ImageOutputObject):
    pass


class CodeFragment(TypedDict, total=False):
    input: str
    outputs: list[LogsOutputDelta | ImageOutputDelta]


class FunctionFragment(TypedDict, total=False):
    name: str
    arguments: str
    output: str | None


class CallDelta(Indexed):
    """Has the one field that its type names. Only a call's first delta has its id."""

    id: NotRequired[str]
    type: Literal["code_interpreter", "file_search", "function"]
    code_interpreter: NotRequired[CodeFragment]
    file_search: NotRequired[SearchObject]
    function: NotRequired[FunctionFragment]
    builtin: NotRequired[dict[str, Any]]


class CallsDelta(TypedDict):
    type: Literal["tool_calls"]
    tool_calls: list[CallDelta]


class StepDetailsDelta(TypedDict):
    step_details: CallsDelta


class StepDeltaObject(TypedDict):
    id: str
    object: Literal["thread.run.step.delta"]
    delta: StepDetailsDelta


class ThreadEvent(TypedDict):
    event: Literal["thread.created"]
    data: ThreadObject


class RunStatusEvent(TypedDict):
    event: Literal[
        "thread.run.created",
        "thread.run.queued",
        "thread.run.in_progress",
        "thread.run.requires_action",
        "thread.run.cancelling",
        "thread.run.completed",
        "thread.run.incomplete",
        "thread.run.failed",
        "thread.run.cancelled",
        "thread.run.expired",
    ]
    data: RunObject


class StepEvent(TypedDict):
    event: Literal[
        "thread.run.step.created",
        "thread.run.step.in_progress",
        "thread.run.step.completed",
        "thread.run.step.failed",
        "thread.run.step.cancelled",
        "thread.run.step.expired",
    ]
    data: StepObject


class StepDeltaEvent(TypedDict):
    event: Literal["thread.run.step.delta"]
    data: StepDeltaObject


class MessageEvent(TypedDict):
    event: Literal[
        "thread.message.created",
        "thread.message.in_progress",
        "thread.message.completed",
        "thread.message.incomplete",
    ]
    data: MessageObject


class MessageDeltaEvent(TypedDict):
    event: Literal["thread.message.delta"]
    data: MessageDeltaObject


class ErrorEvent(TypedDict):
    event: Literal["error"]
    data: ErrorObject


class DoneEvent(TypedDict):
    """The last frame. Its data is this bare text, and not JSON."""

    event: Literal["done"]
    data: Literal["[DONE]"]


StreamEvent = (
    ThreadEvent
    | RunStatusEvent
    | StepEvent
    | StepDeltaEvent
    | MessageEvent
    | MessageDeltaEvent
    | ErrorEvent
    | DoneEvent
)
