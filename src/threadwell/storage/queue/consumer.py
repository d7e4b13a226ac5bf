"""Runs one queue's jobs: those that PgQueuer hands out, and those taken as they were added."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from contextvars import Context as Variables
from datetime import timedelta
from typing import Any, cast

import orjson
import structlog
from pgqueuer import Job, QueueManager
from pgqueuer.models import Context

from threadwell.errors import Unavailable
from threadwell.storage.database import Database
from threadwell.storage.queue.hand import Hand
from threadwell.storage.queue.jobs import topic
from threadwell.storage.queue.picking import Picker
from threadwell.storage.queue.seam import POLL, BusDriver, FencedQueries

log = structlog.get_logger()

Handler = Callable[[Any], Awaitable[None]]

_BEATS = 6  # In one time-out, so a worker may stall for five sixths of it.
_ENDING_SECONDS = 0.1  # Jobs that end within this long share a statement.


class Consumer:
    """Runs one queue's jobs.

    A job is handed out again if its handler raises, or if its worker is silent for too long,
    even while that worker still lives. Handlers therefore fence their writes, and count their
    own attempts. `spare` is room beyond `concurrency`, for owners that have no job here.
    """

    def __init__(
        self,
        database: Database,
        queue: str,
        handler: Handler,
        *,
        concurrency: int,
        timeout_seconds: float,
        spare: int = 0,
    ) -> None:
        self._handler = handler
        self._concurrency = max(concurrency, 2)  # PgQueuer wants room for two batches.
        self._batch = min(self._concurrency // 2, 32)
        # A pick, and each open transaction, may be about to bring jobs that are not counted yet.
        self._margin = self._batch + database.pool_size
        self._timeout = timedelta(seconds=timeout_seconds)
        self._running: set[asyncio.Task[Any]] = set()
        self._ended: dict[int, bool] = {}  # Adopted jobs, and whether each is done.
        self._has_ended = asyncio.Event()
        self._hand = Hand(database.for_queue())
        picker = Picker(database.for_queue(), queue, self._concurrency, spare)
        self._queries = FencedQueries(BusDriver(database, topic(queue)), picker, self._hand)
        self._manager = QueueManager(self._queries)
        self._hand.worker = self._manager.queue_manager_id
        self._manager.entrypoint(queue, accepts_context=True)(self._handle)

    async def run(self) -> None:
        """Returns after `stop`, once the jobs in hand have ended."""
        async with asyncio.TaskGroup() as group:
            chores = group.create_task(self._beat()), group.create_task(self._keep_ending())
            while not self._manager.shutdown.is_set():
                try:
                    await self._manager.run(
                        dequeue_timeout=POLL,
                        batch_size=self._batch,
                        heartbeat_timeout=self._timeout,
                        log_aggregation_interval=timedelta(0),
                    )
                except Unavailable:  # While it was checking its tables.
                    await asyncio.sleep(POLL.total_seconds())
            while self._running:
                await asyncio.wait(self._running)
            for chore in chores:
                chore.cancel()
        await self._end_adopted()

    def stop(self) -> None:
        self._manager.shutdown.set()

    def hand_back(self) -> None:
        """Interrupts the jobs in hand, and queues them for another worker."""
        for task in self._running:
            task.cancel()

    def id_if_free(self) -> object | None:
        """For `insertion`. With little room left, jobs go through the queue and take turns."""
        has_room = len(self._hand.ids) + self._margin < self._concurrency
        return self._hand.worker if has_room and not self._manager.shutdown.is_set() else None

    def adopt(self, job_id: int, work: Coroutine[Any, Any, None]) -> None:
        """`work` stands in for the handler."""

        def end(task: asyncio.Task[None]) -> None:
            self._running.discard(task)
            self._ended[job_id] = not (task.cancelled() or task.exception())
            self._has_ended.set()
            with suppress(asyncio.CancelledError):
                if isinstance(error := task.exception(), Unavailable):
                    log.warning("job_interrupted_by_outage")
                elif error:
                    log.error("job_crashed", exc_info=error)

        self._hand.ids.add(job_id)
        task = asyncio.create_task(work, context=Variables())  # Not those of the request.
        self._running.add(task)
        task.add_done_callback(end)

    async def _handle(self, job: Job, context: Context) -> None:
        task = cast(asyncio.Task[Any], asyncio.current_task())
        self._running.add(task)
        try:
            await self._handler(orjson.loads(job.payload or b"null"))
        except Unavailable:
            log.warning("job_interrupted_by_outage")
            context.cancellation.cancel()  # It is queued again, without being logged as a crash.
        finally:
            self._running.discard(task)

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(self._timeout.total_seconds() / _BEATS)
            await self._hand.beat()

    async def _keep_ending(self) -> None:
        while await self._has_ended.wait():
            await asyncio.sleep(_ENDING_SECONDS)
            self._has_ended.clear()
            await self._end_adopted()

    async def _end_adopted(self) -> None:
        if ended := dict(self._ended):
            await self._queries.end(ended)
            for job_id in ended:
                del self._ended[job_id]
