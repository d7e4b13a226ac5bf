"""Writes, in batches and behind the reply, what has no statement of a stored run to go with."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

import structlog

from threadwell.errors import ApiError
from threadwell.metering import Payer
from threadwell.resources.usage import ledger
from threadwell.resources.usage.ledger import Entry
from threadwell.storage.database import Database

log = structlog.get_logger()

_GATHERING_SECONDS = 0.25
_LAST_WRITE_SECONDS = 2


class Meter:
    def __init__(self, database: Database) -> None:
        self.unwritten: list[Entry] = []
        self._db = database.across_projects()
        self._has_news = asyncio.Event()
        self._writing = asyncio.Lock()

    def payer(self, project_id: int, key_id: str | None) -> Payer:
        return lambda use: self.take([ledger.entry_for(project_id, key_id, use)])

    def take(self, entries: Sequence[Entry]) -> None:
        if entries:
            self.unwritten += entries
            self._has_news.set()

    async def write(self) -> None:
        """If the database is away, the entries stay for the next try."""
        async with self._writing:
            if batch := list(self.unwritten):
                with suppress(ApiError):
                    await ledger.add(self._db, batch)
                    del self.unwritten[: len(batch)]

    async def run(self) -> None:
        while await self._has_news.wait():
            try:
                await self.write()
            except Exception:
                log.exception("usage_lost", entries=len(self.unwritten))
                self.unwritten.clear()
            if not self.unwritten:
                self._has_news.clear()
            await asyncio.sleep(_GATHERING_SECONDS)


@asynccontextmanager
async def open_meter(database: Database) -> AsyncIterator[Meter]:
    meter = Meter(database)
    writing = asyncio.create_task(meter.run())
    try:
        yield meter
    finally:
        writing.cancel()
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_WRITE_SECONDS):
                await meter.write()
        if meter.unwritten:
            log.warning("usage_lost", entries=len(meter.unwritten))
