"""Jobs on PgQueuer: enqueued in the caller's transaction, and run at least once."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, Self, cast

import orjson
from pgqueuer import Job, Queries, QueueManager
from pgqueuer.domain.models import TableChangedEvent
from pgqueuer.ports.driver import Driver, NotifyCallback

from threadwell.errors import StorageFull, Unavailable
from threadwell.storage.database import Database, Session

Handler = Callable[[Any], Awaitable[None]]

_POLL = timedelta(seconds=1)
_RETRY_DELAY = timedelta(seconds=1)


async def enqueue(db: Session, queue: str, *payloads: object, priority: int = 0) -> None:
    """Adds a job for each JSON payload. Higher priorities go first."""
    await db.execute(
        """INSERT INTO pgqueuer (entrypoint, priority, status, payload)
           SELECT $1, $2, 'queued', unnest($3::bytea[])""",
        queue,
        priority,
        [orjson.dumps(payload) for payload in payloads],
    )
    db.signal(_topic(queue))


async def depths(db: Session) -> dict[tuple[str, str], int]:
    """The number of jobs by queue and state, which is `queued` or `picked`."""
    rows = await db.fetch("SELECT entrypoint, status::text, count(*) FROM pgqueuer GROUP BY 1, 2")
    return {(queue, state): count for queue, state, count in rows}


async def prune_log(db: Session) -> None:
    """PgQueuer logs each job that it hands out, and nothing here reads that."""
    await db.execute("DELETE FROM pgqueuer_log")


class Consumer:
    """Runs one queue's jobs.

    A job is handed out again if its handler raises, or if its worker is silent for too long,
    even while that worker still lives. Handlers therefore fence their writes, and count their
    own attempts.
    """

    def __init__(
        self,
        database: Database,
        queue: str,
        handler: Handler,
        *,
        concurrency: int,
        timeout_seconds: float,
    ) -> None:
        self._handler = handler
        self._concurrency = max(concurrency, 2)  # PgQueuer wants room for two batches.
        self._timeout = timedelta(seconds=timeout_seconds)
        self._running: set[asyncio.Task[Any]] = set()
        queries = _Queries(_BusDriver(database, _topic(queue)), self._concurrency)
        self._manager = QueueManager(queries)
        queries.owner = self._manager.queue_manager_id
        self._manager.entrypoint(queue, accepts_context=False)(self._handle)

    async def run(self) -> None:
        """Returns after `stop`, once the jobs in hand have ended."""
        while not self._manager.shutdown.is_set():
            try:
                await self._manager.run(
                    dequeue_timeout=_POLL,
                    batch_size=min(self._concurrency // 2, 32),
                    max_concurrent_tasks=self._concurrency,
                    heartbeat_timeout=self._timeout,
                    log_aggregation_interval=timedelta(0),
                )
            except Unavailable:  # While it was checking its tables.
                await asyncio.sleep(_POLL.total_seconds())

    def stop(self) -> None:
        self._manager.shutdown.set()

    def hand_back(self) -> None:
        """Interrupts the jobs in hand, and queues them for another worker."""
        for task in self._running:
            task.cancel()

    async def _handle(self, job: Job) -> None:
        task = cast(asyncio.Task[Any], asyncio.current_task())
        self._running.add(task)
        try:
            await self._handler(orjson.loads(job.payload or b"null"))
        finally:
            self._running.discard(task)


def _topic(queue: str) -> str:
    return f"queue:{queue}"


class _Queries(Queries):
    def __init__(self, driver: "_BusDriver", capacity: int) -> None:
        super().__init__(cast(Driver, driver))
        self.owner: object = None
        self._bus_driver = driver
        self._room = capacity
        self._took_all = False

    async def dequeue(self, batch_size: int, *arguments: Any, **options: Any) -> list[Job]:
        """PgQueuer asks again until it gets nothing, but a short batch has said that already."""
        took_all, self._took_all = self._took_all, False
        if took_all and not self._bus_driver.was_woken:
            return []
        self._bus_driver.was_woken = False
        try:
            jobs = await super().dequeue(batch_size, *arguments, **options)
        except (Unavailable, StorageFull):
            return []
        self._took_all = 0 < len(jobs) < batch_size
        self._room -= len(jobs)
        return jobs

    async def log_jobs(self, job_status: Sequence[tuple[Job, str, object]]) -> None:
        """Ends only jobs that are still ours: a worker that wakes up late may have lost them."""
        done = [job.id for job, status, _ in job_status if status == "successful"]
        again = [job.id for job, status, _ in job_status if status != "successful"]
        with suppress(Unavailable):  # Their heartbeats stop, so they are handed out again.
            await self.driver.execute(
                """WITH done AS (
                       DELETE FROM pgqueuer WHERE id = ANY($2) AND queue_manager_id = $1
                   )
                   UPDATE pgqueuer
                   SET status = 'queued', queue_manager_id = NULL, execute_after = now() + $4
                   WHERE id = ANY($3) AND queue_manager_id = $1""",
                self.owner,
                done,
                again,
                _RETRY_DELAY,
            )
        if self._room <= len(job_status):  # It was full, or nearly, and now has room.
            self._bus_driver.wake()
        self._room += len(job_status)

    async def update_heartbeat(self, job_ids: list[Any]) -> None:
        with suppress(Unavailable):
            await super().update_heartbeat(job_ids)

    # PgQueuer asks these after every dequeue to shorten its sleep. Ours is short already.
    async def eligible_queued_work(self, entrypoints: list[Any]) -> int:
        return 0

    async def next_deferred_eta(self, entrypoints: list[Any]) -> timedelta | None:
        return _POLL


class _BusDriver:
    """Gives PgQueuer our pool for its queries, and bus signals in place of its own LISTEN."""

    def __init__(self, database: Database, topic: str) -> None:
        self.was_woken = False
        self._bus = database.bus
        self._topic = topic
        self._listener: NotifyCallback = lambda _payload: None
        self._session = database.for_queue()
        self.execute = self._session.execute
        self._change = TableChangedEvent.model_validate(
            {
                "channel": topic,
                "sent_at": datetime.now(UTC),
                "type": "table_changed_event",
                "operation": "insert",
                "table": "pgqueuer",
            }
        ).model_dump_json(exclude={"received_at"})

    async def fetch(self, query: str, *arguments: object) -> list[dict[str, object]]:
        return [dict(row) for row in await self._session.fetch(query, *arguments)]

    async def add_listener(self, _channel: str, callback: NotifyCallback) -> None:
        self._listener = callback

    async def notify(self, _channel: str, payload: str) -> None:
        """Only PgQueuer's check of its listener comes here. The bus checks its own."""
        self._listener(payload)

    def wake(self) -> None:
        self.was_woken = True
        self._listener(self._change)

    async def __aenter__(self) -> Self:
        self._relay = asyncio.create_task(self._relay_signals())
        return self

    async def __aexit__(self, *_error: object) -> None:
        self._relay.cancel()

    async def _relay_signals(self) -> None:
        with self._bus.subscribe(self._topic) as subscription:
            while True:
                if await subscription.wait_for_signal(60):
                    self.wake()
