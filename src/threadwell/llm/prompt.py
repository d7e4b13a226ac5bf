"""What is asked of a model, in no backend's dialect."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

# Reasoning, signatures and ids that one backend wants back. Plain JSON, stored as it is given.
BackendState = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Image:
    url: str  # The caller's own URL, or a `data:` URL of a stored file.
    detail: str = "auto"
    is_asked_about: bool = False  # If not, a note takes its place where a backend refuses it.


@dataclass(frozen=True, slots=True)
class Call:
    id: str
    name: str
    arguments: str  # As the model wrote them, so not always JSON.
    output: str
    state: BackendState | None = None


@dataclass(frozen=True, slots=True)
class UserTurn:
    parts: Sequence[str | Image]


@dataclass(frozen=True, slots=True)
class AssistantTurn:
    """Each call holds its own result, so the two cannot be parted."""

    text: str
    calls: Sequence[Call] = ()
    state: BackendState | None = None


@dataclass(frozen=True, slots=True)
class SystemTurn:
    """A system or developer message. It may stand anywhere in a history."""

    text: str


Turn = UserTurn | AssistantTurn | SystemTurn


@dataclass(frozen=True, slots=True)
class Function:
    name: str
    description: str | None = None
    parameters: dict[str, Any] | None = None
    strict: bool = False


@dataclass(frozen=True, slots=True)
class NamedChoice:
    name: str


class Witness(Protocol):
    """Is told of each request that a prompt leads to."""

    async def sending(self, backend: str, model: str, shown: Callable[[], dict[str, Any]]) -> None:
        """`shown` makes a copy of the request that holds no secret."""

    def ended(self, outcome: str, status: int | None = None) -> None:
        """`answered` at the first output, and a kind of fault at any time."""


@dataclass(frozen=True, slots=True)
class Prompt:
    """A field left as None was never set by the caller, and is not sent."""

    model: str
    instructions: str
    turns: Sequence[Turn]
    functions: Sequence[Function] = ()
    tool_choice: Literal["none", "required"] | NamedChoice | None = None
    owner: Hashable = None  # Owners take turns at a backend's slots.
    fallback: int = 0  # Which of the model's fallbacks it was fitted for. 0 is the model itself.
    parallel_tool_calls: bool | None = None
    temperature: float | None = None
    top_p: float | None = None
    penalties: dict[str, float] | None = None  # By their names in Chat Completions.
    reasoning_effort: str | None = None
    response_format: dict[str, Any] | None = None  # In the Chat Completions shape.
    max_tokens: int | None = None
    # Whether reasoning is wanted as events. It is then output, after which nothing is retried.
    thoughts: bool = False
    witness: Witness | None = None
