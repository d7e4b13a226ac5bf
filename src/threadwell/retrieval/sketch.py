"""Vectors at one bit a dimension: enough to tell which few are worth an exact comparison.

A vector is taken as its sketch's centre plus a scale times the signs of what is left. The query is
rounded too, to a sign and three bits, so that comparing is only counting bits.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from threadwell.retrieval.wordllama import Vectors

Ids = NDArray[np.int64]

MOST_CHUNKS = 2**16
_PLANES = 3


@dataclass(frozen=True, slots=True)
class Sketch:
    documents: Ids  # Ascending.
    centre: Vectors
    # For each chunk:
    owners: NDArray[np.uint16]  # An index into `documents`.
    positions: NDArray[np.int32]
    signs: NDArray[np.uint64]  # A row for each 64 dimensions.
    scales: NDArray[np.float32]
    offsets: NDArray[np.float32]  # The rest's product with the centre, which no query changes.

    @classmethod
    def of(cls, documents: Ids, positions: NDArray[np.int32], vectors: Vectors) -> Self:
        """Each argument has a row for every chunk. `vectors` is overwritten."""
        distinct, owners = np.unique(documents, return_inverse=True)
        centre = vectors.mean(axis=0)
        vectors -= centre
        signs = np.ascontiguousarray(_packed(vectors > 0).T)
        offsets, squares = _products(vectors, centre), np.einsum("ij,ij->i", vectors, vectors)
        scales = squares / np.abs(vectors, out=vectors).sum(axis=1).clip(min=1e-12)
        return cls(distinct, centre, owners.astype(np.uint16), positions, signs, scales, offsets)

    @property
    def bytes(self) -> int:
        parts = self.owners, self.positions, self.signs, self.scales, self.offsets
        return sum(part.nbytes for part in parts)

    def only(self, kept: NDArray[np.bool_]) -> Self:
        """`kept` says it of each of `documents`."""
        rows = np.flatnonzero(kept[self.owners])
        return replace(
            self,
            documents=self.documents[kept],
            owners=(np.cumsum(kept) - 1)[self.owners[rows]].astype(np.uint16),
            positions=self.positions[rows],
            signs=self.signs.take(rows, axis=1),
            scales=self.scales[rows],
            offsets=self.offsets[rows],
        )

    def estimates(self, query: Vectors) -> NDArray[np.float32]:
        """Of the query's product with each chunk's vector."""
        rest = query - self.centre
        step = max(float(np.abs(rest).max()), 1e-12) / (2**_PLANES - 1)
        sizes = np.rint(np.abs(rest) / step).astype(np.uint8)
        differing = self.signs ^ _packed(rest > 0)[:, None]
        against = np.zeros(len(self.owners), np.float32)
        for plane in range(_PLANES):
            counts = np.bitwise_count(differing & _packed(sizes >> plane & 1)[:, None])
            against += np.float32(2**plane) * counts.sum(axis=0, dtype=np.uint16)
        agreement = np.float32(sizes.sum()) - 2 * against
        at_centre = float(query @ self.centre)
        return np.asarray(agreement * step * self.scales + self.offsets + at_centre, np.float32)


def _packed(bits: NDArray[np.bool_ | np.uint8]) -> NDArray[np.uint64]:
    words = np.zeros((*bits.shape[:-1], -(-bits.shape[-1] // 64) * 8), np.uint8)
    packed = np.packbits(bits, axis=-1)
    words[..., : packed.shape[-1]] = packed
    return words.view(np.uint64)


def _products(vectors: Vectors, other: Vectors) -> NDArray[np.float32]:
    """Not `@`, which would wake a thread on every core."""
    return np.asarray(np.einsum("ij,j->i", vectors, other), np.float32)
