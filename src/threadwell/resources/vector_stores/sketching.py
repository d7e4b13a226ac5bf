"""Makes the sketches that searches have wanted, and drops those of deleted documents."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import structlog

from threadwell import confined
from threadwell.errors import Unavailable
from threadwell.retrieval.sketch import MOST_CHUNKS, Ids, Sketch
from threadwell.retrieval.sketches import Sketches, Wanted
from threadwell.storage.database import Database, ProjectSession

log = structlog.get_logger()

_NUMBERS_AT_ONCE = 2**22
_SWEEP_SECONDS = 60


async def keep(database: Database, sketches: Sketches) -> None:
    """Projects take turns, a sketch at a time."""
    swept_at = time.monotonic()
    while True:
        if not sketches.wanted:
            sketches.is_wanted.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(sketches.is_wanted.wait(), _SWEEP_SECONDS)
        try:
            for project_id in list(sketches.wanted):
                await _sketch_some(database.statements(project_id), sketches)
            if time.monotonic() - swept_at >= _SWEEP_SECONDS:
                swept_at = time.monotonic()
                await sweep(database, sketches)
        except Exception as error:  # Searches stay exact meanwhile, and ask again.
            sketches.wanted.clear()
            if not isinstance(error, Unavailable):
                log.exception("sketching_failed")


async def sweep(database: Database, sketches: Sketches) -> None:
    sketches.make_room()
    for project_id in sketches.project_ids:
        gone = await database.statements(project_id).value(
            """SELECT array_agg(held) FROM unnest($1::bigint[]) AS held
               WHERE NOT EXISTS (SELECT FROM documents WHERE id = held)""",
            sketches.documents_of(project_id).tolist(),
        )
        if gone:
            sketches.forget(project_id, np.array(gone))


async def _sketch_some(db: ProjectSession, sketches: Sketches) -> None:
    project_id = db.project_id
    confined.working_for.set(project_id)
    wanted = sketches.wanted[project_id]
    is_due = ~np.isin(wanted.documents, sketches.documents_of(project_id))
    documents, chunks = wanted.documents[is_due], wanted.chunks[is_due]
    if not (len(documents) and sketches.make_room()):
        del sketches.wanted[project_id]
        log.info("sketches_full" if len(documents) else "store_sketched", project_id=project_id)
        return
    size = min(_NUMBERS_AT_ONCE // wanted.dimensions, MOST_CHUNKS)
    count = max(int(np.searchsorted(np.cumsum(chunks), size, side="right")), 1)
    sketches.add(
        project_id,
        [
            await asyncio.to_thread(_sketch_of, packed, wanted.dimensions)
            for span in _spans(int(chunks[:count].max()), size)
            if (packed := await _vectors(db, documents[:count], span))
        ],
    )
    sketches.wanted[project_id] = Wanted(documents[count:], chunks[count:], wanted.dimensions)


def _spans(longest: int, size: int) -> Iterator[tuple[int, int]]:
    """Of positions. Only a document that is read alone needs more than one."""
    return ((start, start + size) for start in range(0, longest, size))


async def _vectors(db: ProjectSession, documents: Ids, span: tuple[int, int]) -> bytes | None:
    packed: bytes | None = await db.value(
        """SELECT string_agg(
               int8send(document_id) || int4send(position) || halfvec_send(embedding), ''
           ) FROM unnest($1::bigint[]) AS wanted, LATERAL (
               SELECT * FROM chunk_vectors
               WHERE document_id = wanted AND position >= $2 AND position < $3 OFFSET 0
           ) AS found""",
        documents.tolist(),
        *span,
    )
    return packed


def _sketch_of(packed: bytes, dimensions: int) -> Sketch:
    key = [("document", ">i8"), ("position", ">i4")]
    rows = np.frombuffer(packed, [*key, ("header", ">i4"), ("vector", ">f2", (dimensions,))])
    documents, positions = rows["document"].astype(np.int64), rows["position"].astype(np.int32)
    return Sketch.of(documents, positions, rows["vector"].astype(np.float32))
