"""The replies that a repeated `Idempotency-Key` gets again, for a day."""

from typing import Any

import asyncpg

from threadwell.errors import InvalidRequest
from threadwell.storage.database import ProjectSession, Session


async def earlier_reply(db: ProjectSession, key: str, fingerprint: bytes) -> Any | None:
    row = await db.row(
        "SELECT fingerprint, reply FROM idempotent_replies WHERE project_id = $1 AND key = $2",
        db.project_id,
        key,
    )
    if row and row["fingerprint"] != fingerprint:
        raise InvalidRequest(
            "This Idempotency-Key was already used with a different request.",
            code="idempotency_key_reused",
        )
    return row["reply"] if row else None


async def remember(db: ProjectSession, key: str, fingerprint: bytes, reply: object) -> None:
    """Goes in the request's own transaction, so that of two racing twins only one commits."""
    try:
        await db.execute(
            "INSERT INTO idempotent_replies (project_id, key, fingerprint, reply) "
            "VALUES ($1, $2, $3, $4)",
            db.project_id,
            key,
            fingerprint,
            reply,
        )
    except asyncpg.UniqueViolationError:
        raise InvalidRequest("This Idempotency-Key was just used by another request.") from None


async def forget_old(db: Session) -> None:
    await db.execute("DELETE FROM idempotent_replies WHERE created_at < now() - interval '1 day'")
