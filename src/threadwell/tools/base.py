"""The interface of a built-in tool: describe, call, annotate."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from threadwell.records.calls import CallDetails, ToolCall


@dataclass(frozen=True, slots=True)
class ToolScope:
    """What a tool may know and reach during one run. Any listed id may have been deleted since."""

    project_id: int
    thread_id: str
    options: dict[str, Any]  # The caller's settings for this tool, such as `max_num_results`.
    code_file_ids: Sequence[str]
    vector_store_ids: Sequence[str]  # The assistant's and the thread's.
    thread_vector_store_id: str | None
    context_window: int  # The tokens that the whole prompt may take.
    short_documents_whole: bool  # Put short documents in the prompt instead of searching them.


@dataclass(frozen=True, slots=True)
class Description:
    summary: str
    parameters: dict[str, Any]
    # Added to the instructions. Keep it the same from run to run, for backends' prompt caches.
    guidance: str = ""
    # The details of a call that has not run yet.
    details: CallDetails = field(default_factory=CallDetails)


@dataclass(frozen=True, slots=True)
class Result:
    output: str
    details: CallDetails


@dataclass(frozen=True, slots=True)
class Reference:
    kind: Literal["file_citation", "file_path"]
    file_id: str
    quote: str = ""


@dataclass(frozen=True, slots=True)
class Piece:
    """Some text of a message. With a reference, it is exactly the annotated span."""

    text: str
    reference: Reference | None = None


class Annotator(Protocol):
    """Finds references in a message as it streams. The pieces add up to the text that was fed."""

    async def feed(self, text: str) -> list[Piece]:
        """Returns what is decided, and holds back an ending that may begin a reference."""

    async def flush(self) -> list[Piece]:
        """Returns whatever was held back. Feeding may go on afterwards."""


class Tool(Protocol):
    @property
    def name(self) -> Literal["code_interpreter", "file_search"]: ...

    @property
    def repeatable(self) -> bool:
        """Whether a call that a crash interrupted may simply be made again."""

    async def describe(self, scope: ToolScope) -> Description:
        """Called once when a worker takes a run. May wait for files, or raise `RunFailure`."""

    async def call(
        self, scope: ToolScope, arguments: dict[str, Any], earlier: Sequence[ToolCall]
    ) -> Result:
        """Runs one call; cancelling the task stops it. A fault is a result that the model reads.

        `arguments` fit the described parameters. `earlier` holds this tool's answered calls that
        are still in the model's context, oldest first, those of earlier runs included.
        """

    def annotator(self, scope: ToolScope, earlier: Sequence[ToolCall]) -> Annotator:
        """A new annotator, for one message."""
