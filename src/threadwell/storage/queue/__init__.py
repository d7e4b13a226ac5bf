"""Jobs on PgQueuer: enqueued in the caller's transaction, and run at least once."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import timedelta
from typing import Any, cast

import orjson
import structlog
from pgqueuer import Job, QueueManager
from pgqueuer.models import Context

from threadwell.errors import Unavailable
from threadwell.storage.database import Database, Session
from threadwell.storage.queue.picking import Picker
from threadwell.storage.queue.seam import POLL, BusDriver, FencedQueries

log = structlog.get_logger()

Handler = Callable[[Any], Awaitable[None]]


async def enqueue(
    db: Session, queue: str, *payloads: object, owner: str | None = None, priority: int = 0
) -> None:
    """Adds a job for each JSON payload.

    Owners take turns, and the default one is the session's project. Of one owner's jobs, higher
    priorities go first.
    """
    if not payloads:
        return
    await db.execute(
        """INSERT INTO pgqueuer (entrypoint, owner, priority, status, payload)
           SELECT $1, $2, $3, 'queued', unnest($4::bytea[])""",
        queue,
        owner or str(db.project_id or ""),
        priority,
        [orjson.dumps(payload) for payload in payloads],
    )
    db.signal(_topic(queue))


async def depths(db: Session) -> dict[tuple[str, str], int]:
    """The number of jobs by queue and state, which is `queued` or `picked`."""
    rows = await db.fetch("SELECT entrypoint, status::text, count(*) FROM pgqueuer GROUP BY 1, 2")
    return {(queue, state): count for queue, state, count in rows}


async def prune_log(db: Session) -> None:
    """Workers of the first release log each job that they take, and nothing reads that."""
    await db.execute("DELETE FROM pgqueuer_log")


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
        self._timeout = timedelta(seconds=timeout_seconds)
        self._running: set[asyncio.Task[Any]] = set()
        picker = Picker(database.for_queue(), queue, self._concurrency, spare)
        queries = FencedQueries(BusDriver(database, _topic(queue)), picker)
        self._manager = QueueManager(queries)
        queries.worker = self._manager.queue_manager_id
        self._manager.entrypoint(queue, accepts_context=True)(self._handle)

    async def run(self) -> None:
        """Returns after `stop`, once the jobs in hand have ended."""
        while not self._manager.shutdown.is_set():
            try:
                await self._manager.run(
                    dequeue_timeout=POLL,
                    batch_size=min(self._concurrency // 2, 32),
                    heartbeat_timeout=self._timeout,
                    log_aggregation_interval=timedelta(0),
                )
            except Unavailable:  # While it was checking its tables.
                await asyncio.sleep(POLL.total_seconds())

    def stop(self) -> None:
        self._manager.shutdown.set()

    def hand_back(self) -> None:
        """Interrupts the jobs in hand, and queues them for another worker."""
        for task in self._running:
            task.cancel()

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


def _topic(queue: str) -> str:
    return f"queue:{queue}"
