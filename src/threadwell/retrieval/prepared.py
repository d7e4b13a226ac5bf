"""A file that is ready to be stored, and how it travels from the parser process.

It is a few flat buffers, so that the server need not build an object for each chunk or term on
its event loop, and need not unpickle anything from a process that has read a stranger's file.
"""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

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
    text: bytes  # All of it, in UTF-8.
    token_count: int
    term_count: int
    chunks: ByteStrings  # In UTF-8.
    terms: NDArray[np.int64]
    postings: ByteStrings  # One list for each of `terms`.
    vectors: NDArray[np.float16]  # One row for each chunk; no columns until they are embedded.

    def to_frames(self) -> list[bytes]:
        return [
            self.text,
            np.array([self.token_count, self.term_count], np.int64).tobytes(),
            self.chunks.data,
            self.chunks.bounds.tobytes(),
            self.terms.tobytes(),
            self.postings.data,
            self.postings.bounds.tobytes(),
            self.vectors.tobytes(),
        ]

    @classmethod
    def from_frames(cls, frames: Sequence[bytes]) -> "PreparedFile":
        text, counts, chunk_data, chunk_bounds, terms, lists, list_bounds, vectors = frames
        token_count, term_count = np.frombuffer(counts, np.int64).tolist()
        chunks = ByteStrings(chunk_data, np.frombuffer(chunk_bounds, np.int64))
        return cls(
            text,
            token_count,
            term_count,
            chunks,
            np.frombuffer(terms, np.int64),
            ByteStrings(lists, np.frombuffer(list_bounds, np.int64)),
            np.frombuffer(vectors, np.float16).reshape(len(chunks), -1),
        )
