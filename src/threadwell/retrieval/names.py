"""Files' names, as a field that keyword search matches beside their text."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from threadwell.retrieval.postings import term_key
from threadwell.retrieval.terms import analyzer

_STORED = np.dtype(">i8")


def stored_terms(filename: str) -> bytes:
    return np.array([term_key(term) for term in analyzer().name_terms(filename)], _STORED).tobytes()


class Names:
    """Files are known by their index in a `Corpus`."""

    def __init__(self, files: NDArray[np.int64], sizes: NDArray[np.int64], stored: bytes) -> None:
        """`stored` is the terms of `files` end to end, and `sizes` their lengths in bytes."""
        self._count = len(files)
        self._terms = np.frombuffer(stored, _STORED).astype(np.int64)
        self._files = np.repeat(files, sizes // _STORED.itemsize)

    def holding(self, term: int) -> NDArray[np.int64]:
        files: NDArray[np.int64] = self._files[self._terms == term]
        return files

    def shares_matched(self, terms: Collection[int]) -> NDArray[np.float64]:
        """How much of each name the terms spell out. A word that many names have counts little."""
        shares = np.zeros(self._count)
        if (matched := np.isin(self._terms, list(terms))).any():
            _, which, counts = np.unique(self._terms, return_inverse=True, return_counts=True)
            rarity = np.log(1 + (self._count - counts + 0.5) / (counts + 0.5))[which]
            whole = np.bincount(self._files, rarity, self._count)
            part = np.bincount(self._files, rarity * matched, self._count)
            np.divide(part, whole, out=shares, where=whole > 0)
        return shares
