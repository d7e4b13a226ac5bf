"""Ends and removes what is overdue. Every process does this; the work is safe to race."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime

import structlog

from threadwell.errors import Unavailable
from threadwell.metrics import Metrics
from threadwell.resources import (
    containers,
    files,
    idempotency,
    kept_requests,
    retention,
    run_status,
    spent_approvals,
    uploads,
)
from threadwell.resources.deletion import backlog, excerpts, implicit_stores, tombstones
from threadwell.resources.files import Contents
from threadwell.resources.finding import words
from threadwell.resources.run_status import Superseded
from threadwell.resources.usage import ledger, storage
from threadwell.resources.vector_stores import removal
from threadwell.resources.webhooks import deliveries
from threadwell.storage import indexes, queue
from threadwell.storage.database import Database

log = structlog.get_logger()


class Housekeeping:
    def __init__(self, database: Database, contents: Contents, metrics: Metrics) -> None:
        self._database = database
        self._db = database.across_projects()
        self._contents = contents
        self._metrics = metrics
        self._requests_swept_at: datetime | None = None

    async def run(self) -> None:
        async with asyncio.TaskGroup() as chores:
            chores.create_task(self._repeat(self._end_overdue_runs, 0.5))
            chores.create_task(self._repeat(self._queue_webhooks, 0.5))
            chores.create_task(self._repeat(self._delete_files, 5, files.LOOSE_BLOBS_TOPIC))
            chores.create_task(self._repeat(self._delete_copies, 5, files.LOOSE_BLOBS_TOPIC))
            chores.create_task(self._repeat(self._note_old_runs, 60))
            chores.create_task(self._repeat(self._prune, 60))
            chores.create_task(self._repeat(self._fold_usage, 15))
            chores.create_task(self._repeat(self._read_storage, 600))
            chores.create_task(self._repeat(self._erase_requests, 5, files.LOOSE_BLOBS_TOPIC))
            chores.create_task(self._repeat(self._delete_idle, 3600, retention.TOPIC))
            chores.create_task(self._repeat(self._index_words, 1))
            chores.create_task(self._repeat(self._build_indexes, 60))

    async def _repeat(
        self, chore: Callable[[], Awaitable[None]], seconds: float, topic: str = ""
    ) -> None:
        with self._database.bus.subscribe(topic) as subscription:
            while True:
                try:
                    await chore()
                except Unavailable:
                    pass
                except Exception:
                    log.exception("housekeeping_failed", chore=chore.__name__)
                await subscription.wait_for_signal(seconds)

    async def _end_overdue_runs(self) -> None:
        for run in await run_status.overdue(self._db):
            with suppress(Superseded):
                async with self._database.transaction(run.project_id) as db:
                    ended = await run_status.abort(
                        db, run, "cancelled" if run.status == "cancelling" else "expired"
                    )
                log.info("run_settled", run_id=run.id, status=ended.status)
                self._metrics.runs.labels(ended.status).inc()

    async def _queue_webhooks(self) -> None:
        await self._exhaust(deliveries.queue_some)

    async def _delete_files(self) -> None:
        await removal.delete_expired_files(self._database)
        await uploads.expire_overdue(self._db)
        await self._contents.delete_loose_blobs()

    async def _delete_copies(self) -> None:
        await self._exhaust(implicit_stores.delete_some)
        await self._exhaust(excerpts.purge_some)

    async def _note_old_runs(self) -> None:
        if await self._exhaust(backlog.note_some):
            self._db.signal(files.LOOSE_BLOBS_TOPIC)

    async def _build_indexes(self) -> None:
        await indexes.build_wanted(self._database)

    async def _index_words(self) -> None:
        await self._exhaust(words.index_some)

    async def _erase_requests(self) -> None:
        swept_at = self._requests_swept_at
        self._requests_swept_at = await kept_requests.erase_overdue(self._db, swept_at)

    async def _delete_idle(self) -> None:
        if deleted := await retention.delete_idle(self._database):
            log.info("idle_threads_deleted", count=deleted)

    async def _fold_usage(self) -> None:
        await self._exhaust(ledger.fold_some)

    async def _read_storage(self) -> None:
        await storage.take_readings(self._db)

    async def _exhaust(self, do_some: Callable[[Database], Awaitable[bool]]) -> int:
        """Returns how many batches there were."""
        batches = 0
        while await do_some(self._database):
            batches += 1
        return batches

    async def _prune(self) -> None:
        await self._exhaust(tombstones.prune_some)
        await self._exhaust(deliveries.prune_some)
        await idempotency.forget_old(self._db)
        await spent_approvals.forget_old(self._db)
        await containers.prune(self._db)
        await queue.prune_log(self._db)
