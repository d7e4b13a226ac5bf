"""The job that makes a store's file searchable, or says why it cannot be."""

import asyncio
import time
from contextlib import nullcontext, suppress

import structlog

from threadwell import confined, metering
from threadwell.errors import ServerError, StorageFull, Unavailable
from threadwell.metrics import Metrics
from threadwell.records.rows import File
from threadwell.records.vector_stores import IndexingError, StoreFile
from threadwell.resources.files import FILES
from threadwell.resources.usage.meter import Meter
from threadwell.resources.vector_stores import documents, outdated, store_files, stores
from threadwell.resources.vector_stores.outdated import Outdated
from threadwell.retrieval.chunking import Chunking
from threadwell.retrieval.documents import IndexingFailure
from threadwell.retrieval.parser_turns import SMALL_BYTES, Ticket
from threadwell.retrieval.prepared import PreparedFile
from threadwell.retrieval.service import Retrieval
from threadwell.settings import Settings
from threadwell.storage.blobs import Blobs
from threadwell.storage.database import Database
from threadwell.storage.queue import Consumer
from threadwell.turns import Turns

log = structlog.get_logger()

MAX_ATTEMPTS = 8
_FREE_EXPIRED_SECONDS = 600
_SPARE_JOBS = 32  # Those that wait for a parser cost nothing.
_LONG_WRITES = 4  # Each holds a connection that requests could use.


class Indexer:
    def __init__(
        self, database: Database, blobs: Blobs, retrieval: Retrieval, metrics: Metrics, meter: Meter
    ) -> None:
        self._database = database
        self._blobs = blobs
        self._retrieval = retrieval
        self._metrics = metrics
        self._meter = meter
        self._long_writes = Turns(_LONG_WRITES)

    def consumer(self, settings: Settings) -> Consumer:
        return Consumer(
            self._database,
            store_files.QUEUE,
            self._handle,
            # Each process parses one file while its last is being stored.
            concurrency=2 * settings.parser_processes,
            spare=_SPARE_JOBS,
            timeout_seconds=settings.worker_timeout_seconds,
        )

    async def reindex(self, due: Outdated) -> bool:
        """The old document serves searches until the new one is whole. Raises `IndexingFailure`.

        False if the file is gone, or had failed and still does.
        """
        db = self._database.statements(due.project_id)
        file = await outdated.file_of(db, due)
        if not file or not (source := await FILES.find(db, file.id)):
            return False
        try:
            prepared, embedder = await self._prepare(file, source)
        except IndexingFailure as failure:
            if file.status == "failed" and failure.code != "server_error":
                await store_files.settle(db, file, _explained(failure, file))
                return False
            where = f"{file.id} in {file.vector_store_id}"
            raise IndexingFailure(f"{where}: {failure.message}", failure.code) from None
        return await documents.put(self._database, file, prepared, embedder)

    async def free_expired_stores(self) -> None:
        while True:
            with suppress(Unavailable, StorageFull):
                while await documents.free_some_expired(self._database.across_projects()):
                    pass
            await asyncio.sleep(_FREE_EXPIRED_SECONDS)

    async def _handle(self, job: tuple[int, int]) -> None:
        """An outage is raised, so that the queue hands the job out again."""
        project_id, seq = job
        confined.working_for.set(project_id)
        metering.payer.set(self._meter.payer(project_id, None))  # For pictures that a model reads.
        db = self._database.statements(project_id)
        if not (claimed := await store_files.claim(db, seq)):
            return
        file, source = claimed
        try:
            await self._index(file, source)
        except Unavailable:
            raise
        except Exception as error:
            last_error = _explained(error, file)
            if await store_files.settle(db, file, last_error):
                log.info("indexing_failed", file_id=file.id, reason=last_error["message"])
                self._metrics.indexed_files.labels("failed").inc()
        # After the commit, so that the last of several workers is sure to see the store idle.
        if not await stores.is_busy(db, file.vector_store_id):
            db.signal(stores.topic(project_id, file.vector_store_id))

    async def _index(self, file: StoreFile, source: File) -> None:
        if file.attempt > MAX_ATTEMPTS:
            raise IndexingFailure(
                f"Indexing was interrupted {MAX_ATTEMPTS} times, by a worker stopping or storage "
                "being unavailable. Add the file again.",
                "server_error",
            )
        started = time.monotonic()
        prepared, embedder = await self._prepare(file, source)
        is_large = len(prepared.text) > SMALL_BYTES
        async with self._long_writes.take(file.project_id, None) if is_large else nullcontext():
            if not await documents.put(self._database, file, prepared, embedder):
                return
        self._metrics.indexed_files.labels("completed").inc()
        self._metrics.indexed_chunks.inc(len(prepared.chunks))
        self._metrics.indexing.observe(time.monotonic() - started)

    async def _prepare(self, file: StoreFile, source: File) -> tuple[PreparedFile, str]:
        prepared = await self._retrieval.prepare(
            lambda: self._blobs.open(source.blob_key),
            source.filename,
            Chunking(file.max_chunk_tokens, file.overlap_tokens),
            Ticket(file.project_id, source.bytes),
        )
        return prepared, self._retrieval.embedder_label(prepared.vectors.shape[1])


def _explained(error: Exception, file: StoreFile) -> IndexingError:
    if isinstance(error, IndexingFailure):
        return {"code": error.code, "message": error.message}
    if isinstance(error, ServerError):
        return {"code": "server_error", "message": error.message}
    log.exception("indexing_crashed", file_id=file.id)
    return {"code": "server_error", "message": "Indexing met an internal error, which was logged."}
