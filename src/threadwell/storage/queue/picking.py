"""Which jobs a worker takes next. Their owners, such as projects, take turns."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from threadwell.storage.database import Session

_REMEMBERED_OWNERS = 256

# A job's `place` is how many of its owner's this worker would hold with it.
_PICK = """
WITH RECURSIVE owners (owner) AS (  -- One step of the index for each, however long its backlog.
    SELECT min(owner) FROM pgqueuer WHERE entrypoint = $1 AND status = 'queued'
    UNION ALL
    SELECT (
        SELECT min(owner) FROM pgqueuer
        WHERE entrypoint = $1 AND status = 'queued' AND owner > owners.owner
    ) FROM owners WHERE owner IS NOT NULL
), held AS (
    SELECT owner, count(*) FROM pgqueuer
    WHERE status = 'picked' AND queue_manager_id = $2 AND heartbeat >= now() - $4::interval
    GROUP BY owner
), queued AS (
    SELECT id, owner, coalesce(held.count, 0)
        + row_number() OVER (PARTITION BY owner ORDER BY priority DESC, id) AS place
    FROM owners LEFT JOIN held USING (owner), LATERAL (
        SELECT id, priority FROM pgqueuer
        WHERE entrypoint = $1 AND status = 'queued' AND owner = owners.owner
            AND execute_after < now() AND id <> ALL($8)
        ORDER BY priority DESC, id LIMIT $3 FOR UPDATE SKIP LOCKED
    ) AS next
), abandoned AS (
    SELECT id, owner FROM pgqueuer
    WHERE entrypoint = $1 AND status = 'picked' AND heartbeat < now() - $4::interval
        AND id <> ALL($8)
    ORDER BY priority DESC, id LIMIT $3 FOR UPDATE SKIP LOCKED
), ranked AS (
    SELECT id, place, (SELECT coalesce(sum(count), 0) FROM held) + row_number() OVER (
        ORDER BY place, array_position($5::text[], owner) NULLS FIRST, id
    ) AS load
    FROM (TABLE queued UNION ALL SELECT id, owner, 0 FROM abandoned) AS candidates
)
UPDATE pgqueuer SET status = 'picked', updated = now(), heartbeat = now(), queue_manager_id = $2
WHERE id = ANY(ARRAY(
    SELECT id FROM ranked WHERE load <= $6 OR (place = 1 AND load <= $7) ORDER BY load LIMIT $3
))
RETURNING *
"""


class Picker:
    """The next job is of the owner with the fewest here, and then of the one served longest ago.

    Beyond its `capacity`, a worker has `spare` room for the first job of owners that have none.
    """

    def __init__(self, db: Session, queue: str, capacity: int, spare: int) -> None:
        self.capacity = capacity
        self._db = db
        self._queue = queue
        self._spare = spare
        self._served: list[str] = []  # The latest last.

    async def pick(
        self, worker: object, most: int, silence: timedelta, in_hand: Iterable[int] = ()
    ) -> list[dict[str, Any]]:
        """Jobs whose worker has been silent for that long come first.

        Those `in_hand` are passed over. After a stall, the worker may have lost one to another
        that has since died. If it took that back, the end of its old attempt would delete the job.
        """
        rows = await self._db.fetch(
            _PICK,
            self._queue,
            worker,
            most,
            silence,
            self._served,
            self.capacity,
            self.capacity + self._spare,
            list(in_hand),
        )
        owners = {row["owner"] for row in rows}
        earlier = [owner for owner in self._served if owner not in owners]
        self._served = [*earlier, *owners][-_REMEMBERED_OWNERS:]
        return sorted(map(dict, rows), key=lambda job: job["id"])
