"""One event's way to one endpoint: its attempts, and the gaps between them.

A delivery waits here, and is a job only while it is due. So a dead receiver's backlog never
lengthens the queue that runs share.
"""

import random
from collections import defaultdict
from datetime import timedelta
from typing import Any

from threadwell.ids import new_hex_id
from threadwell.records.webhooks import Delivery, Outcome
from threadwell.resources.collection import Collection, missing
from threadwell.storage.database import Database, ProjectSession
from threadwell.storage.queue import enqueue

DELIVERIES = Collection(
    "webhook_deliveries", Delivery, missing("webhook delivery"), parent="endpoint_id"
)

QUEUE = "webhooks"
_TRIED_FOR = timedelta(hours=72)
_KEPT_FOR = timedelta(days=7)
_LONGEST_GAP_SECONDS = 12 * 3600
_JITTER = 0.1
_AT_ONCE = 500


async def queue_some(database: Database) -> bool:
    """Makes jobs of those that are due. False if there are no more."""
    if not await database.across_projects().value(
        "SELECT min(due_at) <= now() FROM webhook_deliveries"
    ):
        return False
    async with database.across_projects(atomic=True) as db:
        rows = await db.fetch(
            """UPDATE webhook_deliveries SET due_at = NULL WHERE (project_id, id) IN (
                   SELECT project_id, id FROM webhook_deliveries WHERE due_at <= now()
                   ORDER BY due_at LIMIT $1 FOR NO KEY UPDATE SKIP LOCKED
               ) RETURNING seq, endpoint_id, project_id, id, attempts""",
            _AT_ONCE,
        )
        lines: dict[str, list[Any]] = defaultdict(list)
        for _, endpoint_id, *job in sorted(map(tuple, rows)):
            lines[endpoint_id].append(job)
        for endpoint_id, jobs in lines.items():
            await enqueue(db, QUEUE, *jobs, owner=endpoint_id)
    return len(rows) == _AT_ONCE


async def record(db: ProjectSession, tried: Delivery, outcome: Outcome) -> None:
    """Unless another worker has recorded the same attempt. The last falls on the 72nd hour."""
    await db.execute(
        """UPDATE webhook_deliveries
           SET attempts = attempts + 1, attempted_at = now(), status_code = $4, error = $5,
               status = CASE
                   WHEN $6 THEN 'succeeded'
                   WHEN now() < created_at + $7::interval THEN 'pending'
                   ELSE 'failed'
               END,
               due_at = CASE WHEN NOT $6 AND now() < created_at + $7::interval
                   THEN least(now() + $8::interval, created_at + $7::interval)
               END
           WHERE project_id = $1 AND id = $2 AND attempts = $3""",
        db.project_id,
        tried.id,
        tried.attempts,
        outcome.status_code,
        outcome.error,
        outcome.is_success,
        _TRIED_FOR,
        gap_after(tried.attempts + 1, outcome.retry_after_seconds),
    )


def gap_after(attempts: int, asked_seconds: int) -> timedelta:
    seconds = min(max(3**attempts, asked_seconds), _LONGEST_GAP_SECONDS)
    return timedelta(seconds=seconds * random.uniform(1, 1 + _JITTER))


async def repeat(db: ProjectSession, endpoint_id: str, delivery_id: str) -> Delivery:
    """The same event in a new delivery, so the record of the first stands."""
    first = await DELIVERIES.get(db, delivery_id, endpoint_id=endpoint_id)
    return await DELIVERIES.insert(
        db, id=new_hex_id("whd_"), endpoint_id=endpoint_id, event=first.event
    )


async def prune_some(database: Database) -> bool:
    """False if there are no more."""
    pruned = await database.across_projects().fetch(
        """DELETE FROM webhook_deliveries WHERE (project_id, id) IN (
               SELECT project_id, id FROM webhook_deliveries
               WHERE status <> 'pending' AND attempted_at < now() - $1::interval
               LIMIT $2 FOR UPDATE SKIP LOCKED
           ) RETURNING 1""",
        _KEPT_FOR,
        _AT_ONCE,
    )
    return len(pruned) == _AT_ONCE
