"""The jobs that one worker holds. It tells the queue that it lives, and which have ended."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta

from threadwell.errors import StorageFull, Unavailable
from threadwell.storage.database import Session

_RETRY_DELAY = timedelta(seconds=1)


class Hand:
    """It changes only jobs that are still its own: a worker that wakes late may have lost them."""

    def __init__(self, db: Session) -> None:
        self.worker: object = None
        self.ids: set[int] = set()
        self._db = db

    async def beat(self) -> None:
        if not self.ids:
            return
        with suppress(Unavailable, StorageFull):
            await self._db.execute(
                """UPDATE pgqueuer SET heartbeat = now() WHERE id = ANY(ARRAY(
                       SELECT id FROM pgqueuer WHERE id = ANY($2) AND queue_manager_id = $1
                       FOR NO KEY UPDATE SKIP LOCKED
                   ))""",
                self.worker,
                list(self.ids),
            )

    async def end(self, done: Sequence[int], again: Sequence[int]) -> None:
        # If this fails their heartbeats stop, so they are handed out again.
        with suppress(Unavailable, StorageFull):
            await self._db.execute(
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
        self.ids.difference_update(done, again)
