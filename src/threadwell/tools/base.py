"""The interface of a built-in tool: describe, call, annotate."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Literal, Protocol, Self

from threadwell.records.calls import CallDetails, ToolCall, ToolName
from threadwell.records.parts import Annotation, FileAnnotation, Part, UrlAnnotation
from threadwell.records.places import PlaceRecord
from threadwell.records.rows import Run, Thread

RunThreads = tuple[Thread | None, Thread | None]  # A run's own, and its sandbox's.


@dataclass(frozen=True, slots=True)
class ToolScope:
    """What a tool may know and reach during one run. Any listed id may have been deleted since."""

    project_id: int
    thread_id: str  # Of the thread whose sandbox it has.
    options: dict[str, Any]  # The caller's settings for this tool, such as `max_num_results`.
    code_file_ids: Sequence[str]
    vector_store_ids: Sequence[str]  # The assistant's and the thread's.
    thread_vector_store_id: str | None
    context_window: int  # The tokens that the whole prompt may take.
    short_documents_whole: bool  # Put short documents in the prompt instead of searching them.

    @classmethod
    def of(cls, run: Run, threads: RunThreads, options: dict[str, Any], window: int) -> Self:
        """The thread may have gained files since the run was made, say while it was paused."""
        own, sandbox = threads
        store_id = own.vector_store_id if own else None
        code_file_ids = [*run.code_file_ids, *(sandbox.code_file_ids if sandbox else [])]
        return cls(
            project_id=run.project_id,
            thread_id=run.sandbox_id or run.thread_id,
            options=options,
            code_file_ids=list(dict.fromkeys(code_file_ids)),
            vector_store_ids=list(dict.fromkeys(filter(None, [*run.vector_store_ids, store_id]))),
            thread_vector_store_id=store_id,
            context_window=window,
            short_documents_whole=run.short_documents_whole,
        )


@dataclass(frozen=True, slots=True)
class Description:
    summary: str
    parameters: dict[str, Any]
    # Added to the instructions. Keep it the same from run to run, for backends' prompt caches.
    guidance: str = ""
    # An argument that holds source code. It is taken out of a Markdown fence, if it comes in one.
    code_argument: str | None = None
    # Someone else wrote the schema. It may not be applicable, and a guess at it could do harm.
    is_foreign: bool = False
    needs_approval: bool = False  # No call is made until the caller has approved it.


@dataclass(frozen=True, slots=True)
class Result:
    output: str
    details: CallDetails
    images: Sequence[Part] = ()  # For the model. They are kept with the call.


@dataclass(frozen=True, slots=True)
class Reference:
    kind: Literal["file_citation", "file_path"]
    file_id: str
    quote: str = ""
    place: PlaceRecord | None = None

    def spanning(self, start: int, end: int) -> Annotation:
        annotation = FileAnnotation(
            kind=self.kind, start=start, end=end, file_id=self.file_id, quote=self.quote
        )
        if self.place:
            annotation["place"] = self.place
        return annotation


@dataclass(frozen=True, slots=True)
class Link:
    url: str
    title: str

    def spanning(self, start: int, end: int) -> Annotation:
        return UrlAnnotation(
            kind="url_citation", start=start, end=end, url=self.url, title=self.title
        )


@dataclass(frozen=True, slots=True)
class Piece:
    """Some text of a message. With a reference, it is exactly the annotated span."""

    text: str
    reference: Reference | Link | None = None


class Annotator(Protocol):
    """Finds references in a message as it streams. It changes no text but their markers."""

    async def feed(self, text: str) -> list[Piece]:
        """Returns what is decided, and holds back an ending that may begin a reference."""

    async def flush(self) -> list[Piece]:
        """Returns whatever was held back. Feeding may go on afterwards."""


def unavailable_note(tool_types: Sequence[str]) -> str:
    """For the model, which the caller's instructions may tell to use them."""
    return (
        f"These tools are not available on this server: {', '.join(tool_types)}. If a "
        "request needs one, say so, and never pretend to have used it."
    )


class NoReferences:
    """The annotator of a tool that nothing in a message refers to."""

    async def feed(self, text: str) -> list[Piece]:
        return [Piece(text)]

    async def flush(self) -> list[Piece]:
        return []


class Tool(Protocol):
    @property
    def name(self) -> ToolName: ...

    @property
    def repeatable(self) -> bool:
        """Whether a call that a crash interrupted may simply be made again."""

    @property
    def streamed_argument(self) -> str | None:
        """A string that the caller sees as it is written. A model may send it without JSON."""

    async def describe(self, scope: ToolScope) -> Description:
        """Called once when a worker takes a run. May wait for files, or raise `RunFailure`."""

    def unrun(self, scope: ToolScope, arguments: dict[str, Any], failure: str = "") -> CallDetails:
        """What the caller sees of a call that has not run, or that `failure` kept from running."""

    async def call(
        self, scope: ToolScope, arguments: dict[str, Any], earlier: Sequence[ToolCall]
    ) -> Result:
        """Runs one call; cancelling the task stops it. A fault is a result that the model reads.

        `arguments` fit the described parameters. `earlier` holds this tool's answered calls that
        are still in the model's context, oldest first, those of earlier runs included.
        """

    def annotator(self, scope: ToolScope, earlier: Sequence[ToolCall]) -> Annotator:
        """A new annotator, for one message."""


@dataclass(frozen=True, slots=True)
class Listing:
    """What one entry of a run's tools turned out to offer."""

    name: str
    functions: Mapping[str, Tool]  # By the name that the model calls, which no other listing has.
    guidance: str
    details: CallDetails
    failure: str = ""  # Why it offers nothing.


class Toolset(Protocol):
    """A tool that a run may name several times, and whose functions are found when it runs."""

    @property
    def name(self) -> ToolName: ...

    async def open(self, scope: ToolScope, sealed: str | None, held: ExitStack) -> Listing:
        """`sealed` holds the entry's secrets. `held` is closed when the worker leaves the run."""

    def chosen(self, choice: Mapping[str, Any]) -> tuple[str, str | None]:
        """The listing that a `tool_choice` names, and the function if it names one."""

    def failed(self, details: CallDetails, failure: str) -> CallDetails:
        """As `Tool.unrun`, for a call whose function may no longer be offered."""
