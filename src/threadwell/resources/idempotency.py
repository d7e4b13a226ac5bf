"""The replies that a repeated `Idempotency-Key` gets again, for a day.

When one of a reply's owners is deleted, a trigger erases the reply. Its key stays spent, so that a
late retry cannot bring the object back.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import asyncpg

from threadwell.errors import InvalidRequest
from threadwell.storage.database import ProjectSession, Session


@dataclass(frozen=True, slots=True)
class Remembered:
    fingerprint: bytes
    reply: Any | None  # None once erased.


async def recall(db: ProjectSession, key: str) -> Remembered | None:
    row = await db.row(
        "SELECT fingerprint, reply FROM idempotent_replies WHERE project_id = $1 AND key = $2",
        db.project_id,
        key,
    )
    return Remembered(**row) if row else None


async def remember(
    db: ProjectSession, key: str, remembered: Remembered, owner_ids: Sequence[str]
) -> None:
    """Goes in the request's own transaction, so that of two racing twins only one commits."""
    try:
        await db.execute(
            "INSERT INTO idempotent_replies (project_id, key, fingerprint, reply, owner_ids) "
            "VALUES ($1, $2, $3, $4, $5)",
            db.project_id,
            key,
            remembered.fingerprint,
            remembered.reply,
            owner_ids,
        )
    except asyncpg.UniqueViolationError:
        raise InvalidRequest("This Idempotency-Key was just used by another request.") from None


async def erase_steps(db: ProjectSession, thread_id: str, run_id: str) -> None:
    """Erases the replies that show a step of the run, as a stream of submitted outputs does."""
    await db.execute(
        r"""UPDATE idempotent_replies SET reply = NULL, owner_ids = '{}'
            WHERE project_id = $1 AND owner_ids @> ARRAY[$2]
              AND strpos(reply::text, $3) > 0 AND reply::text LIKE '%"step\_%'""",
        db.project_id,
        thread_id,
        run_id,
    )


async def forget_old(db: Session) -> None:
    await db.execute("DELETE FROM idempotent_replies WHERE created_at < now() - interval '1 day'")
