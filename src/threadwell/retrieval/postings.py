"""The stored form of the keyword index.

A posting list belongs to one term and one file. It is a run of `ENTRY` records, one for each
chunk that has the term. A term is stored as the first eight bytes of its BLAKE2b hash.
"""

import hashlib
import struct
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Recorded with every indexed file. It covers this layout and the rules of `terms.Analyzer`.
FORMAT = 1
ENTRY = np.dtype([("chunk", "<u4"), ("count", "<u2"), ("length", "<u2")])
_PACKED_ENTRY = struct.Struct("<IHH")


def term_key(term: str) -> int:
    digest = hashlib.blake2b(term.encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


def pack(chunks: Iterable[Sequence[str]]) -> tuple[dict[int, bytearray], int]:
    """The posting lists of one file, given each chunk's terms, and the total count of terms."""
    lists: defaultdict[str, bytearray] = defaultdict(bytearray)
    counts: Counter[str] = Counter()
    for number, terms in enumerate(chunks):
        terms = terms[:0xFFFF]
        counts.update(terms)
        for term, count in Counter(terms).items():
            lists[term] += _PACKED_ENTRY.pack(number, count, len(terms))
    # Commonest first: the lists that most queries need then share a few pages on disk.
    return {term_key(term): lists[term] for term, _ in counts.most_common()}, counts.total()


@dataclass(frozen=True, slots=True)
class TermPostings:
    """All lists of one term: `entries` is theirs end to end, in the order of `files`."""

    files: NDArray[np.int64]
    sizes: NDArray[np.int64]  # In bytes.
    entries: bytes
