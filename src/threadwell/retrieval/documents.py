"""What a parser makes of a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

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
class Prose:
    text: str


@dataclass(frozen=True, slots=True)
class Table:
    title: str  # A sheet's name, and whatever stands above the header.
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @property
    def text(self) -> str:
        lines = [self.title, row_text(self.header), *map(row_text, self.rows)]
        return "\n".join(filter(None, lines))


Section = Prose | Table


def row_text(cells: Sequence[str]) -> str:
    return " | ".join(cells)
