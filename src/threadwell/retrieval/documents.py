"""What a parser makes of a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

# Recorded with every store's file. Raise it to have `threadwell reindex` read files again.
READER_VERSION = 1

FailureCode = Literal["invalid_file", "unsupported_file", "server_error"]


class IndexingFailure(Exception):
    """Ends a file as `failed`. The message becomes its `last_error`, and names the cause."""

    def __init__(self, message: str, code: FailureCode = "invalid_file") -> None:
        super().__init__(message)
        self.message = message
        self.code: FailureCode = code

    @classmethod
    def corrupt(cls, kind: str) -> "IndexingFailure":
        return cls(f"The file is corrupt, or is not {kind}.")

    @classmethod
    def password_protected(cls) -> "IndexingFailure":
        return cls("The file is password-protected. Upload a copy without a password.")


@dataclass(frozen=True, slots=True)
class Place:
    """Where in its file a section stands, as a reader would say it."""

    kind: Literal["page", "slide", "sheet"]
    number: int  # From 1.
    name: str = ""  # A sheet's.


@dataclass(frozen=True, slots=True)
class Prose:
    text: str
    place: Place | None = None


@dataclass(frozen=True, slots=True)
class Table:
    title: str  # A sheet's name, and whatever stands above the header.
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    place: Place | None = None

    @property
    def text(self) -> str:
        lines = [self.title, row_text(self.header), *map(row_text, self.rows)]
        return "\n".join(filter(None, lines))


@dataclass(frozen=True, slots=True)
class Unread:
    """A part of the file that was left out, which the file then says."""

    reason: str  # A sentence for the user. Without a place, it names the part too.
    place: Place | None = None

    @property
    def text(self) -> str:
        return ""


Section = Prose | Table | Unread


def row_text(cells: Sequence[str]) -> str:
    return " | ".join(cells)
