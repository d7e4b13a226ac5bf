"""A file that is ready to be stored, and how it travels from the parser process.

It is a few flat buffers, so that the server need not build an object for each chunk or term on
its event loop, and need not unpickle anything from a process that has read a stranger's file.
"""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import orjson
from numpy.typing import NDArray

from threadwell.records.places import UnreadPart

# Each frame on the pipes is its length and then its bytes.
FRAME_LENGTH = struct.Struct("<Q")


@dataclass(frozen=True, slots=True)
class ByteStrings:
    data: bytes
    bounds: NDArray[np.int64]  # Where each begins, and then where the last ends.

    @classmethod
    def of(cls, items: Iterable[bytes | bytearray]) -> "ByteStrings":
        items = list(items)
        return cls(b"".join(items), np.cumsum([0, *map(len, items)], dtype=np.int64))

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, part: slice) -> list[bytes]:
        starts, ends = self.bounds[:-1][part].tolist(), self.bounds[1:][part].tolist()
        return [self.data[start:end] for start, end in zip(starts, ends, strict=True)]


@dataclass(frozen=True, slots=True)
class PreparedFile:
    name_terms: bytes
    text: bytes  # All of it, in UTF-8.
    marks: bytes  # The text's, in JSON.
    unread: list[UnreadPart]
    token_count: int
    term_count: int
    chunks: ByteStrings  # In UTF-8.
    chunk_marks: ByteStrings  # In JSON, or empty.
    terms: NDArray[np.int64]
    postings: ByteStrings  # One list for each of `terms`.
    vectors: NDArray[np.float16]  # One row for each chunk; no columns until they are embedded.

    def to_frames(self) -> list[bytes]:
        return [
            self.name_terms,
            self.text,
            self.marks,
            orjson.dumps(self.unread),
            np.array([self.token_count, self.term_count], np.int64).tobytes(),
            self.chunks.data,
            self.chunks.bounds.tobytes(),
            self.chunk_marks.data,
            self.chunk_marks.bounds.tobytes(),
            self.terms.tobytes(),
            self.postings.data,
            self.postings.bounds.tobytes(),
            self.vectors.tobytes(),
        ]

    @classmethod
    def from_frames(cls, frames: Sequence[bytes]) -> "PreparedFile":
        rest = iter(frames)

        def numbers() -> NDArray[np.int64]:
            return np.frombuffer(next(rest), np.int64)

        def strings() -> ByteStrings:
            return ByteStrings(next(rest), numbers())

        name, text, marks, unread = next(rest), next(rest), next(rest), orjson.loads(next(rest))
        token_count, term_count = numbers().tolist()
        chunks, chunk_marks, terms, lists = strings(), strings(), numbers(), strings()
        vectors = np.frombuffer(next(rest), np.float16).reshape(len(chunks), -1)
        return cls(
            name,
            text,
            marks,
            unread,
            token_count,
            term_count,
            chunks,
            chunk_marks,
            terms,
            lists,
            vectors,
        )
