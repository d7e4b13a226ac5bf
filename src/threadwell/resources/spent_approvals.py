"""The approvals that unstored runs have used, by a hash. A stored run's step is its own record."""

from threadwell.storage.database import ProjectSession, Session


async def spend(db: ProjectSession, step_id: str) -> bool:
    """False if it was spent already."""
    return bool(
        await db.value(
            """INSERT INTO spent_approvals (project_id, id) VALUES ($1, $2)
               ON CONFLICT DO NOTHING RETURNING true""",
            db.project_id,
            step_id,
        )
    )


async def is_unspent(db: ProjectSession, step_id: str) -> bool:
    query = "SELECT true FROM spent_approvals WHERE project_id = $1 AND id = $2"
    return not await db.value(query, db.project_id, step_id)


async def forget_old(db: Session) -> None:
    await db.execute("DELETE FROM spent_approvals WHERE created_at < now() - interval '7 days'")
