"""The sketches that one process holds of large stores' vectors, and those that it still wants.

A document never changes, so a sketch is never stale. It is only ever incomplete, or superfluous.
"""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from threadwell.retrieval.sketch import Ids, Sketch
from threadwell.retrieval.wordllama import Vectors

# In chunks times dimensions, which is what an exact scan costs.
_LARGE_NUMBERS = 2**22
_WORTH_SKETCHING_NUMBERS = 2**19
_SHORTLIST_NUMBERS = 2**19  # Wide vectors have finer sketches, and need a shorter list.
_SHORTEST_LIST, _LONGEST_LIST = 400, 2000
_MOST_BYTES = 256 * 2**20
_RECENT_SECONDS, _KEPT_SECONDS = 600, 24 * 3600


@dataclass(frozen=True, slots=True)
class Wanted:
    documents: Ids
    chunks: Ids  # Each one's count.
    dimensions: int


@dataclass(frozen=True, slots=True)
class Shortlist:
    documents: Ids
    positions: NDArray[np.int32]
    unsketched: Ids  # Documents, all of whose chunks must be compared too.


@dataclass(slots=True)
class _Shelf:
    sketches: list[Sketch] = field(default_factory=list)
    used_at: float = field(default_factory=time.monotonic)


class Sketches:
    """By project."""

    def __init__(self) -> None:
        self.wanted: dict[int, Wanted] = {}
        self.is_wanted = asyncio.Event()
        self._shelves: dict[int, _Shelf] = {}

    @property
    def project_ids(self) -> list[int]:
        return list(self._shelves)

    async def shortlist(
        self, project_id: int, query: Vectors, documents: Ids, chunks: Ids
    ) -> Shortlist | None:
        """Of these ascending documents, with their counts of chunks. None means scan them all."""
        length = min(max(_SHORTLIST_NUMBERS // len(query), _SHORTEST_LIST), _LONGEST_LIST)
        if chunks.sum() < max(_LARGE_NUMBERS // len(query), 4 * length):
            return None
        shelf = self._shelves.setdefault(project_id, _Shelf())
        shelf.used_at = time.monotonic()
        found = await asyncio.to_thread(_closest, list(shelf.sketches), query, documents, length)
        lacking = chunks[np.searchsorted(documents, found.unsketched)]
        if lacking.sum() * len(query) >= _WORTH_SKETCHING_NUMBERS:
            self.wanted.setdefault(project_id, Wanted(found.unsketched, lacking, len(query)))
            self.is_wanted.set()
        return found if len(found.documents) else None

    def documents_of(self, project_id: int) -> Ids:
        sketches = self._shelves.get(project_id, _Shelf()).sketches
        return np.concatenate([np.empty(0, np.int64), *(each.documents for each in sketches)])

    def make_room(self) -> bool:
        """Drops what has long been unused. False if what is in use leaves no room."""
        for project_id, shelf in sorted(self._shelves.items(), key=lambda pair: pair[1].used_at):
            idle = time.monotonic() - shelf.used_at
            if idle > (_RECENT_SECONDS if self._is_full else _KEPT_SECONDS):
                del self._shelves[project_id]
        return not self._is_full

    def add(self, project_id: int, sketches: Sequence[Sketch]) -> None:
        """Between them, they must hold every chunk of their documents."""
        self._shelves.setdefault(project_id, _Shelf()).sketches += sketches

    def forget(self, project_id: int, documents: Ids) -> None:
        shelf = self._shelves[project_id]
        kept = ((each, ~np.isin(each.documents, documents)) for each in shelf.sketches)
        shelf.sketches = [each if it.all() else each.only(it) for each, it in kept if it.any()]

    @property
    def _is_full(self) -> bool:
        held = (each.bytes for shelf in self._shelves.values() for each in shelf.sketches)
        return sum(held) >= _MOST_BYTES


def _closest(sketches: Sequence[Sketch], query: Vectors, documents: Ids, length: int) -> Shortlist:
    is_sketched = np.zeros(len(documents), bool)
    estimates: list[NDArray[np.float32]] = [np.empty(0, np.float32)]
    owners, positions = [documents[:0]], [np.empty(0, np.int32)]
    bar = -np.inf  # What it takes to be among the best of some one sketch.
    for whole in sketches:
        places = np.searchsorted(documents, whole.documents).clip(max=len(documents) - 1)
        if not (is_asked := documents[places] == whole.documents).any():
            continue
        is_sketched[places[is_asked]] = True
        sketch = whole if is_asked.all() else whole.only(is_asked)
        scores = sketch.estimates(query)
        best = np.flatnonzero(scores >= bar)
        if len(best) > length:
            best = best[np.argpartition(-scores[best], length)[:length]]
            bar = scores[best].min()
        estimates.append(scores[best])
        owners.append(sketch.documents[sketch.owners[best]])
        positions.append(sketch.positions[best])
    best = np.sort(np.argsort(-np.concatenate(estimates))[:length])  # As they lie on disk.
    chosen = np.concatenate(owners)[best], np.concatenate(positions)[best]
    return Shortlist(*chosen, unsketched=documents[~is_sketched])
