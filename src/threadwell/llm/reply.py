"""What a model answers, in no backend's dialect. All text here is safe to store."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from threadwell.errors import RunFailure
from threadwell.llm.prompt import BackendState
from threadwell.records.provenance import AppliedRepair
from threadwell.records.usage import Usage


@dataclass(frozen=True, slots=True)
class Text:
    """A non-empty piece of the visible answer. Reasoning never arrives as text."""

    text: str


@dataclass(frozen=True, slots=True)
class Thought:
    """A non-empty piece of the model's reasoning. It comes only if the prompt asks for thoughts."""

    text: str


@dataclass(frozen=True, slots=True)
class Reasoned:
    """Text follows the thoughts. If a call follows that, its backend will want this back."""

    state: BackendState | None


@dataclass(frozen=True, slots=True)
class NextMessage:
    """The text so far was a message of its own, such as commentary before an answer."""

    state: BackendState | None = None  # Of the message that has ended.


@dataclass(frozen=True, slots=True)
class Retracted:
    """The text so far has turned out to be reasoning: its end was marked, but not its start."""

    text: str


@dataclass(frozen=True, slots=True)
class CallStarted:
    """Calls are numbered from 0, in the order that they start."""

    index: int
    name: str


@dataclass(frozen=True, slots=True)
class CallArguments:
    index: int
    fragment: str


@dataclass(frozen=True, slots=True)
class Finished:
    """The last event of every reply that does not raise."""

    reason: Literal["stop", "length", "content_filter"]
    usage: Usage  # Estimated, if the backend reported none.
    state: BackendState | None = None
    call_states: Sequence[BackendState | None] = ()  # One for each call, by index.
    repairs: Sequence[AppliedRepair] = ()  # What was changed in the request or the reply.


ReplyEvent = (
    Text | Thought | Reasoned | NextMessage | Retracted | CallStarted | CallArguments | Finished
)


class UnreadableCall(RunFailure):
    """The backend gave up on a call that the model wrote, after some of the reply had come."""


class ContextOverflow(RunFailure):
    """The prompt was too long for the model. Raised before any event."""

    def __init__(self, message: str, window: int | None = None) -> None:
        super().__init__(message, "invalid_prompt", "too_long")
        self.window = window  # The real size, if the backend named it.


class Interrupted(RunFailure):
    """The backend dropped a reply that had begun, for want of room. It is worth asking again."""


class FallbackNeeded(RunFailure):
    """The model failed before any event, and has a fallback that the prompt can be fitted for."""
