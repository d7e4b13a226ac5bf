"""What every reader is given beside the bytes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from threadwell.retrieval.documents import IndexingFailure, Section
from threadwell.retrieval.formats.ocr import Ocr

MAX_INNER_FILES = 500
MAX_DEPTH = 8


@dataclass(slots=True)
class Spent:
    expanded_bytes: int = 0
    inner_files: int = 0
    depth: int = 0
    pictures: dict[bytes, list[Section]] = field(default_factory=dict)  # By their digests.


@dataclass(frozen=True, slots=True)
class Reading:
    """One for each uploaded file. The files inside it share it, and so share its limits."""

    max_expanded_bytes: int = 2**30
    legacy_encoding: str | None = None
    ocr: Ocr = field(default_factory=Ocr)
    spent: Spent = field(default_factory=Spent, init=False)

    @property
    def bytes_left(self) -> int:
        return self.max_expanded_bytes - self.spent.expanded_bytes

    def unpack(self, size: int) -> None:
        if size > self.bytes_left:
            raise IndexingFailure(
                f"The file unpacks to more than the limit of {self.max_expanded_bytes:,} bytes."
            )
        self.spent.expanded_bytes += size

    @contextmanager
    def inner_file(self) -> Iterator[None]:
        if self.spent.depth >= MAX_DEPTH:
            raise IndexingFailure(f"Files inside files are read {MAX_DEPTH} deep at most.")
        if self.spent.inner_files >= MAX_INNER_FILES:
            raise IndexingFailure(f"At most {MAX_INNER_FILES} files inside a file are read.")
        self.spent.inner_files += 1
        self.spent.depth += 1
        try:
            yield
        finally:
            self.spent.depth -= 1
