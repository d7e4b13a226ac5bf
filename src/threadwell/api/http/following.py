"""Follows a run's changes for one listener. The run does not depend on it."""

from collections.abc import AsyncIterator, Callable
from datetime import UTC, datetime, timedelta
from functools import partial

from threadwell.api.http.sse import KEEP_ALIVE_SECONDS
from threadwell.errors import Unavailable
from threadwell.records.events import Change, Progress, RunEvent
from threadwell.records.rows import Run
from threadwell.resources.journal import Journal
from threadwell.storage.bus import Bus, Subscription

_RETRY_SECONDS = 0.5
_PATIENCE = timedelta(seconds=30)  # With a database that stays away past the run's expiry.
_STOPPING = "This server is stopping. The run will go on: poll it for the rest."


class Follower:
    """Whatever the bus does not bring is read from the journal, so some changes may repeat."""

    def __init__(self, run: Run, journal: Journal, subscription: Subscription) -> None:
        self.has_finished = False
        self._run = run
        self._journal = journal
        self._subscription = subscription
        self._expected = run.attempt + 1, 0
        self._is_behind = False
        self._hail: Callable[[], None] = lambda: None

    def rejoin(self, bus: Bus) -> None:
        """For a run whose worker may not know of this process, or may have a message half told."""
        if self._run.status in ("in_progress", "cancelling"):
            self._expected = self._run.attempt, 0
        self.catch_up_first()
        if not self._run.is_settled:
            self._hail = partial(bus.hail, self._run.id)
            self._hail()

    def catch_up_first(self) -> None:
        """For a run that began before the subscription did."""
        self._subscription.deliver(None)

    async def batches(self) -> AsyncIterator[list[Change]]:
        """Until the run settles. Raises `Unavailable` if this process cannot follow it that far.

        Each holds all that has happened since the last, so that a busy stream makes few writes.
        """
        while not self.has_finished:
            seconds = _RETRY_SECONDS if self._is_behind else KEEP_ALIVE_SECONDS
            has_news = await self._subscription.wait(seconds)
            events, was_signalled = self._subscription.take()
            changes: list[Change] = []
            failure = Unavailable(_STOPPING) if self._subscription.is_closed else None
            try:
                for event in events:
                    await self._follow(event, changes)
                if was_signalled or not has_news:
                    await self._catch_up(changes)
                if not has_news:  # Another worker may have it by now.
                    self._hail()
            except Unavailable as error:
                failure = error if datetime.now(UTC) > self._run.expires_at + _PATIENCE else failure
            yield changes
            if failure and not self.has_finished:
                raise failure

    async def _follow(self, event: RunEvent, changes: list[Change]) -> None:
        place = event.attempt, event.number
        if place < self._expected:  # From a worker that has been replaced.
            return
        if place != self._expected or self._is_behind:
            await self._catch_up(changes)
            if not isinstance(event.change, Progress):  # The text before it is stored nowhere.
                self._hail()
        self._expected = event.attempt, event.number + 1
        self._add(event.change, changes)

    async def _catch_up(self, changes: list[Change]) -> None:
        if self.has_finished:
            return
        self._is_behind = True
        progress = await self._journal.progress(self._run.id)
        self._is_behind = False
        self._add(progress or Progress.of_deleted(self._run), changes)

    def _add(self, change: Change, changes: list[Change]) -> None:
        if not self.has_finished:
            changes.append(change)
            if isinstance(change, Progress):
                self._run, self.has_finished = change.run, change.run.is_settled
