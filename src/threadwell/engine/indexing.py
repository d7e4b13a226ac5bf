"""The job that makes a store's file searchable, or says why it cannot be."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, nullcontext, suppress

import structlog

from threadwell import confined, metering
from threadwell.errors import ServerError, StorageFull, Unavailable
from threadwell.metrics import Metrics
from threadwell.records.rows import File
from threadwell.records.vector_stores import IndexingError, StoreFile
from threadwell.resources.files import FILES
from threadwell.resources.usage.meter import Meter
from threadwell.resources.vector_stores import documents, outdated, store_files, stores
from threadwell.resources.vector_stores.documents import Indexed
from threadwell.resources.vector_stores.outdated import Outdated
from threadwell.retrieval.chunking import Chunking
from threadwell.retrieval.documents import IndexingFailure
from threadwell.retrieval.parser_turns import SMALL_BYTES, Ticket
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
_GATHERING_SECONDS = 0.5  # Past this, the files that are ready are stored without the rest.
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
        metering.payer.set(self._meter.payer(due.project_id, None))
        db = self._database.statements(due.project_id)
        file = await outdated.file_of(db, due)
        if not file or not (source := await FILES.find(db, file.id)):
            return False
        try:
            indexed = await self._prepare(file, source)
        except IndexingFailure as failure:
            if file.status == "failed" and failure.code != "server_error":
                await store_files.fail(db, file, _explained(failure, file))
                return False
            where = f"{file.id} in {file.vector_store_id}"
            raise IndexingFailure(f"{where}: {failure.message}", failure.code) from None
        return await documents.put(self._database, indexed)

    async def free_expired_stores(self) -> None:
        while True:
            with suppress(Unavailable, StorageFull):
                while await documents.free_some_expired(self._database.across_projects()):
                    pass
            await asyncio.sleep(_FREE_EXPIRED_SECONDS)

    async def _handle(self, job: list[int]) -> None:
        """Its files are of one store. An outage is raised, so that the job comes back."""
        project_id, *seqs = job
        confined.working_for.set(project_id)
        metering.payer.set(self._meter.payer(project_id, None))  # For embeddings and pictures.
        db = self._database.statements(project_id)
        if not (claimed := await store_files.claim(db, seqs)):
            return
        ready: list[Indexed] = []
        started = time.monotonic()
        for file, source in claimed:
            async with self._failing_on_error(file):
                _refuse_if_often_tried(file)
                ready.append(await self._prepare(file, source))
            if time.monotonic() - started > _GATHERING_SECONDS or file is claimed[-1][0]:
                await self._store(ready, started)
                ready, started = [], time.monotonic()
        # After the commit, so that the last of several workers is sure to see the store idle.
        if not await stores.is_busy(db, store_id := claimed[0][0].vector_store_id):
            db.signal(stores.topic(project_id, store_id))

    async def _store(self, ready: Sequence[Indexed], started: float) -> None:
        """Together if nothing stands in the way. Otherwise each meets its own fate."""
        if len(ready) > 1:
            with suppress(Exception):
                if await self._put(ready, started):
                    return
        for each in ready:
            async with self._failing_on_error(each.file):
                await self._put([each], started)

    async def _put(self, ready: Sequence[Indexed], started: float) -> bool:
        is_large = sum(len(each.prepared.text) for each in ready) > SMALL_BYTES
        project_id = ready[0].file.project_id
        async with self._long_writes.take(project_id, None) if is_large else nullcontext():
            if not await documents.put(self._database, *ready):
                return False
        for each in ready:
            self._metrics.indexed_files.labels("completed").inc()
            self._metrics.indexed_chunks.inc(len(each.prepared.chunks))
            self._metrics.indexing.observe((time.monotonic() - started) / len(ready))
        return True

    @asynccontextmanager
    async def _failing_on_error(self, file: StoreFile) -> AsyncIterator[None]:
        try:
            yield
        except Unavailable:
            raise
        except Exception as error:
            last_error = _explained(error, file)
            if await store_files.fail(self._database.statements(file.project_id), file, last_error):
                log.info("indexing_failed", file_id=file.id, reason=last_error["message"])
                self._metrics.indexed_files.labels("failed").inc()

    async def _prepare(self, file: StoreFile, source: File) -> Indexed:
        prepared = await self._retrieval.prepare(
            lambda: self._blobs.open(source.blob_key),
            source.filename,
            Chunking(file.max_chunk_tokens, file.overlap_tokens),
            Ticket(file.project_id, source.bytes),
        )
        return Indexed(file, prepared, self._retrieval.embedder_label(prepared.vectors.shape[1]))


def _refuse_if_often_tried(file: StoreFile) -> None:
    if file.attempt > MAX_ATTEMPTS:
        raise IndexingFailure(
            f"Indexing was interrupted {MAX_ATTEMPTS} times, by a worker stopping or storage "
            "being unavailable. Add the file again.",
            "server_error",
        )


def _explained(error: Exception, file: StoreFile) -> IndexingError:
    if isinstance(error, IndexingFailure):
        return {"code": error.code, "message": error.message}
    if isinstance(error, ServerError):
        return {"code": "server_error", "message": error.message}
    log.exception("indexing_crashed", file_id=file.id)
    return {"code": "server_error", "message": "Indexing met an internal error, which was logged."}
