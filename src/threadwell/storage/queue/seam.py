"""All that reaches behind PgQueuer's manager: its driver, and five of its queries.

tests/storage/test_queue.py pins what this assumes, so an upgrade that changes it fails there.
"""

import asyncio
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, Self, cast

from pgqueuer import Job, Queries
from pgqueuer.domain.models import TableChangedEvent
from pgqueuer.ports.driver import Driver, NotifyCallback

from threadwell.errors import StorageFull, Unavailable
from threadwell.storage.database import Database
from threadwell.storage.queue.hand import Hand
from threadwell.storage.queue.picking import Picker

POLL = timedelta(seconds=1)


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

    def __init__(self, driver: BusDriver, picker: Picker, hand: Hand) -> None:
        super().__init__(cast(Driver, driver))
        self._bus_driver = driver
        self._picker = picker
        self._hand = hand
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
            jobs = await self._picker.pick(
                self._hand.worker, batch_size, heartbeat_timeout, self._hand.ids
            )
        except (Unavailable, StorageFull):
            return []
        self._took_all = 0 < len(jobs) < batch_size
        self._hand.ids.update(job["id"] for job in jobs)
        return [Job.model_validate(job) for job in jobs]

    async def log_jobs(self, job_status: Sequence[tuple[Job, str, object]]) -> None:
        await self.end({job.id: status == "successful" for job, status, _ in job_status})

    async def end(self, is_done: Mapping[int, bool]) -> None:
        """Those that are not done are queued again."""
        was_nearly_full = len(self._hand.ids) + len(is_done) >= self._picker.capacity
        done = [job_id for job_id in is_done if is_done[job_id]]
        await self._hand.end(done, [job_id for job_id in is_done if not is_done[job_id]])
        if was_nearly_full:
            self._bus_driver.wake()

    async def update_heartbeat(self, job_ids: list[Any]) -> None:
        """The consumer beats for all of its jobs at once, and more often."""

    # PgQueuer asks these after every dequeue to shorten its sleep. Ours is short already.
    async def eligible_queued_work(self, entrypoints: list[Any]) -> int:
        return 0

    async def next_deferred_eta(self, entrypoints: list[Any]) -> timedelta | None:
        return POLL
