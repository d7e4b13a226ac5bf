"""Requests to models, kept for a while where the operator asks for it.

A request copies messages, calls and files. It names them, and goes when a tombstone names one too.
So no delete pays for this, and a delete that races with a run is still seen.
"""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from threadwell.records.rows import Run
from threadwell.storage.database import ProjectSession, Session

# A tombstone is dated by the start of its transaction, which a reader may not have seen end.
_MARGIN = "interval '1 minute'"
# A prompt may name any file of a store, and so depends on the store.
_DELETED_ID = "CASE table_name WHEN 'vector_store_files' THEN parent_id ELSE tombstones.id END"
_IS_TAINTED = f"""tombstones.project_id = kept.project_id AND deleted_at > read_from - {_MARGIN}
    AND source_ids @> ARRAY[{_DELETED_ID}]"""
_IS_CLEAN = f"NOT EXISTS (SELECT FROM tombstones WHERE {_IS_TAINTED})"


async def keep(
    db: ProjectSession, run: Run, body: dict[str, Any], source_ids: Iterable[str], hours: float
) -> int | None:
    """Returns its number. None if some of what it holds has been deleted meanwhile."""
    number: int | None = await db.value(
        f"""INSERT INTO kept_requests
                (project_id, run_id, number, body, source_ids, read_from, expires_at)
            SELECT project_id, id, 1 + coalesce((
                    SELECT max(number) FROM kept_requests WHERE (project_id, run_id) = ($1, $2)
                ), 0), $4, source_ids, read_from, now() + make_interval(secs => $6)
            FROM (
                SELECT project_id, id, $5::text[] AS source_ids, started_at AS read_from FROM runs
                WHERE (project_id, id, attempt) = ($1, $2, $3) FOR KEY SHARE
            ) AS kept WHERE {_IS_CLEAN}
            ON CONFLICT DO NOTHING RETURNING number""",
        db.project_id,
        run.id,
        run.attempt,
        body,
        list(source_ids),
        hours * 3600,
    )
    return number


async def numbers(db: ProjectSession, run_id: str) -> list[int]:
    """Of those that can still be read."""
    rows = await db.fetch(
        f"""SELECT number FROM kept_requests AS kept
            WHERE (project_id, run_id) = ($1, $2) AND expires_at > now() AND {_IS_CLEAN}
            ORDER BY number""",
        db.project_id,
        run_id,
    )
    return [number for (number,) in rows]


async def body_of(db: ProjectSession, run_id: str, number: int) -> dict[str, Any] | None:
    body: dict[str, Any] | None = await db.value(
        f"""SELECT body FROM kept_requests AS kept
            WHERE (project_id, run_id, number) = ($1, $2, $3) AND expires_at > now()
              AND {_IS_CLEAN}""",
        db.project_id,
        run_id,
        number,
    )
    return body


async def erase_overdue(db: Session, swept_at: datetime | None) -> datetime | None:
    """Takes and returns the time of this process's last sweep."""
    if not await db.value("SELECT min(expires_at) IS NOT NULL FROM kept_requests"):
        return None
    now: datetime = await db.value(
        f"""WITH overdue AS (
                SELECT ctid FROM kept_requests WHERE expires_at <= now()
                ORDER BY expires_at LIMIT 2000
            ), tainted AS (
                SELECT kept.ctid FROM tombstones, LATERAL (
                    SELECT ctid FROM kept_requests AS kept WHERE {_IS_TAINTED} OFFSET 0
                ) AS kept
                WHERE deleted_at > coalesce($1::timestamptz - interval '15 minutes', '-infinity')
            ), erased AS (
                DELETE FROM kept_requests WHERE ctid = ANY(ARRAY(TABLE overdue UNION TABLE tainted))
            )
            SELECT now()""",  # No statement lasts longer than those minutes.
        swept_at,
    )
    return now
