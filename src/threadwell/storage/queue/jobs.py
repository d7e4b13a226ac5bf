"""Adds jobs, and counts them."""

import orjson

from threadwell.storage.database import Session


def topic(queue: str) -> str:
    return f"queue:{queue}"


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
    db.signal(topic(queue))


def insertion(
    db: Session, queue: str, payload: object, taker: object | None, source: str
) -> tuple[str, *tuple[object, ...]]:
    """A job, as part of a statement, if its clause `source` has a row: SQL and its `{}` values.

    It gives the job's id. A `taker` holds the job from the start, and must `adopt` it.
    """
    if not taker:
        db.signal(topic(queue))
    # `now()` is when the transaction began. After a wait for a lock, the job would seem abandoned.
    return (
        f"""INSERT INTO pgqueuer
                (entrypoint, owner, priority, payload, status, queue_manager_id, heartbeat)
            SELECT {{}}, {{}}, 0, {{}}, {{}}, {{}}, clock_timestamp() FROM {source}
            RETURNING id""",
        queue,
        str(db.project_id),
        orjson.dumps(payload),
        "picked" if taker else "queued",
        taker,
    )


async def depths(db: Session) -> dict[tuple[str, str], int]:
    """The number of jobs by queue and state, which is `queued` or `picked`."""
    rows = await db.fetch("SELECT entrypoint, status::text, count(*) FROM pgqueuer GROUP BY 1, 2")
    return {(queue, state): count for queue, state, count in rows}


async def prune_log(db: Session) -> None:
    """Workers of the first release log each job that they take, and nothing reads that."""
    await db.execute("DELETE FROM pgqueuer_log")
