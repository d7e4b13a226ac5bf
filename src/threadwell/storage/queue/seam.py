"""All that reaches behind PgQueuer's manager: its driver, and five of its queries.

tests/storage/test_queue.py pins what this assumes, so an upgrade that changes it fails there.
"""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, Self, cast

from pgqueuer import Job, Queries
from pgqueuer.domain.models import TableChangedEvent
from pgqueuer.ports.driver import Driver, NotifyCallback

from threadwell.errors import StorageFull, Unavailable
from threadwell.storage.database import Database
from threadwell.storage.queue.picking import Picker

POLL = timedelta(seconds=1)
_RETRY_DELAY = timedelta(seconds=1)


class BusDriver:
    """Gives PgQueuer our pool for its queries, and bus signals in place of its own LISTEN."""

    def __init__(self, database: Database, topic: str) -> None:
        self.was_woken = False
        self._bus = database.bus
        self._topic = topic
        self._listener: NotifyCallback = lambda _payload: None
        self._session = database.for_queue()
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

    async def execute(self, query: str, *arguments: object) -> str:
        return await self._session.execute(query, *arguments)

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


class FencedQueries(Queries):
    """Picks in turns, outlasts an outage, ends only its own jobs, and skips idle queries."""

    def __init__(self, driver: BusDriver, picker: Picker) -> None:
        super().__init__(cast(Driver, driver))
        self.worker: object = None
        self._bus_driver = driver
        self._picker = picker
        self._room = picker.capacity
        self._took_all = False

    async def dequeue(
        self,
        batch_size: int,
        entrypoints: object,
        queue_manager_id: object,
        global_concurrency_limit: int | None,
        heartbeat_timeout: timedelta,
    ) -> list[Job]:
        """PgQueuer asks again until it gets nothing, but a short batch has said that already."""
        took_all, self._took_all = self._took_all, False
        if took_all and not self._bus_driver.was_woken:
            return []
        self._bus_driver.was_woken = False
        try:
            jobs = await self._picker.pick(self.worker, batch_size, heartbeat_timeout)
        except (Unavailable, StorageFull):
            return []
        self._took_all = 0 < len(jobs) < batch_size
        self._room -= len(jobs)
        return [Job.model_validate(job) for job in jobs]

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
                self.worker,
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
        return POLL
