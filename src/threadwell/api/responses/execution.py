"""A response that a request waits for, or listens to."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from threadwell.api.http.caller import CallerContext
from threadwell.api.http.following import Follower
from threadwell.api.responses.items.lookups import Lookups
from threadwell.api.responses.items.showing import output_of
from threadwell.api.responses.shapes.base import Wire
from threadwell.api.responses.shapes.responses import ResponseObject, echo_of, response_object
from threadwell.api.responses.stream.narrator import Narrator
from threadwell.errors import ApiError, Unavailable
from threadwell.records.events import Progress
from threadwell.records.rows import Run
from threadwell.resources import exchanges
from threadwell.resources.journal import Journal, StoredJournal
from threadwell.resources.memory_journal import MemoryJournal


class Execution:
    """Make it before the run's transaction commits, so that it misses none of the events."""

    def __init__(
        self, caller: CallerContext, run: Run, journal: Journal, *, ends_with_caller: bool = False
    ) -> None:
        self.run = run
        self.journal = journal
        self._caller = caller
        self._ends_with_caller = ends_with_caller
        subscribing = caller.services.database.bus.subscribe(run.id)
        self._follower = Follower(run, journal, caller.until_sent.enter_context(subscribing))

    @classmethod
    def rejoined(cls, caller: CallerContext, run: Run) -> "Execution":
        execution = cls(caller, run, StoredJournal(caller.services.database, run.project_id))
        execution._follower.catch_up_first()
        return execution

    @asynccontextmanager
    async def attended(self) -> AsyncIterator[None]:
        """An unstored response runs here, for as long as its caller stays."""
        work = None
        if isinstance(self.journal, MemoryJournal) and not self.run.has_ended:
            work = asyncio.create_task(self._caller.executor.execute(self.journal, self.run))
        elif self.run.has_ended:
            self._follower.catch_up_first()
        try:
            yield
        finally:
            if work:
                if not self._follower.has_finished:
                    work.cancel()
                await asyncio.wait([work])
            elif self._ends_with_caller and not self._follower.has_finished:
                await asyncio.shield(self._cancel())

    async def events(
        self, include: list[str], starting_after: int = -1
    ) -> AsyncIterator[list[Wire]]:
        """In batches. One is empty when there has been no news for a while."""
        narrator = Narrator(self.run, self._lookups(include), starting_after)
        yield narrator.opening()
        try:
            async for changes in self._follower.batches():
                yield [event for change in changes for event in await narrator.tell(change)]
        except Unavailable as error:
            self._ends_with_caller = False
            yield narrator.tell_error(error)

    async def outcome(self) -> Progress:
        """Raises `Unavailable` if this process cannot wait any longer."""
        try:
            batches = [changes async for changes in self._follower.batches() if changes]
        except Unavailable:
            self._ends_with_caller = False
            raise
        last = batches[-1][-1]
        assert isinstance(last, Progress)
        return last

    async def shown(self, progress: Progress) -> ResponseObject:
        return await shown(progress, self._lookups([]))

    def _lookups(self, include: list[str]) -> Lookups:
        return Lookups(self._caller, [*echo_of(self.run)["include"], *include], self.run)

    async def _cancel(self) -> None:
        with suppress(ApiError):
            async with self._caller.services.database.transaction(self.run.project_id) as db:
                await exchanges.cancel(db, self.run.id, self._caller.services.metrics)


async def shown(progress: Progress, lookups: Lookups) -> ResponseObject:
    await lookups.load([*progress.steps, *progress.messages])
    return response_object(progress.run, output_of(progress, lookups))
