"""Takes a deleted file's text out of the runs that read it.

The request that deletes a file scrubs the first runs itself. Housekeeping does the rest in short
transactions, since a whole project's runs may have found one file.
"""

from collections.abc import Set
from dataclasses import replace

from threadwell.records.rows import Step
from threadwell.resources import idempotency
from threadwell.resources.deletion.scrubbing import call_without, part_without, sources_of
from threadwell.storage.database import Database, ProjectSession

_RUNS_AT_ONCE = 50


async def scrub_some(db: ProjectSession, file_id: str) -> int:
    """Returns how many runs it scrubbed. One that is being written is left for later."""
    runs = await db.fetch(
        """SELECT runs.id, thread_id FROM excerpts
           JOIN runs ON (runs.project_id, runs.id) = (excerpts.project_id, run_id)
           WHERE excerpts.project_id = $1 AND file_id = $2
           LIMIT $3 FOR NO KEY UPDATE OF runs SKIP LOCKED""",
        db.project_id,
        file_id,
        _RUNS_AT_ONCE,
    )
    for run_id, thread_id in runs:
        await _scrub_run(db, thread_id, run_id, file_id)
    if runs:
        await db.execute(
            "DELETE FROM excerpts WHERE project_id = $1 AND file_id = $2 AND run_id = ANY($3)",
            db.project_id,
            file_id,
            [run["id"] for run in runs],
        )
    return len(runs)


async def purge_some(database: Database) -> bool:
    """Works on the deleted file whose turn it is. False if none is due."""
    purge = await database.across_projects().row(
        """UPDATE file_purges SET due_at = now() + interval '2 seconds' WHERE id = (
               SELECT id FROM file_purges WHERE due_at <= now()
               ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED
           ) RETURNING id, project_id, file_id"""
    )
    if purge is None:
        return False
    purge_id, project_id, file_id = purge
    async with database.transaction(project_id) as db:
        # A run asks for a purge when it finds the file locked, but that delete may have failed.
        is_gone = await _missing(db, {file_id})
        if is_gone and await scrub_some(db, file_id):
            await db.execute("UPDATE file_purges SET due_at = now() WHERE id = $1", purge_id)
        else:
            await db.execute(
                """DELETE FROM file_purges AS purge WHERE id = $1 AND NOT ($2 AND EXISTS (
                       SELECT FROM excerpts
                       WHERE (project_id, file_id) = (purge.project_id, purge.file_id)
                   ))""",
                purge_id,
                bool(is_gone),
            )
    return True


async def as_if_purged(db: ProjectSession, steps: list[Step]) -> list[Step]:
    """For prompts, which must not wait for housekeeping."""
    sources = [{each for call in step.calls for each in sources_of(call)} for step in steps]
    if not (gone := await _missing(db, set().union(*sources))):
        return steps
    since = min(step.seq for step, read in zip(steps, sources, strict=True) if read & gone)
    return [
        replace(
            step,
            calls=[call_without(call, gone) for call in step.calls],
            backend_state=None if step.seq > since else step.backend_state,
        )
        for step in steps
    ]


async def _missing(db: ProjectSession, file_ids: Set[str]) -> set[str]:
    if not file_ids:
        return set()
    rows = await db.fetch(
        "SELECT id FROM files WHERE project_id = $1 AND id = ANY($2)", db.project_id, list(file_ids)
    )
    return set(file_ids) - {row["id"] for row in rows}


async def _scrub_run(db: ProjectSession, thread_id: str, run_id: str, file_id: str) -> None:
    """Messages before steps, which is the order in which deleting a message locks them."""
    changed = []
    for table, column, without in (
        ("messages", "content", part_without),
        ("steps", "calls", call_without),
    ):
        for row_id, seq, items in await db.fetch(
            f"""SELECT id, seq, {column} FROM {table}
                WHERE project_id = $1 AND run_id = $2 AND strpos({column}::text, $3) > 0""",
            db.project_id,
            run_id,
            file_id,
        ):
            if (scrubbed := [without(item, {file_id}) for item in items]) != items:
                changed.append(seq)
                await db.execute(
                    f"UPDATE {table} SET {column} = $3 WHERE project_id = $1 AND id = $2",
                    db.project_id,
                    row_id,
                    scrubbed,
                )
    if changed:
        await _forget_thoughts(db, thread_id, min(changed))
        await idempotency.erase_steps(db, thread_id, run_id)


async def _forget_thoughts(db: ProjectSession, thread_id: str, since: int) -> None:
    """A model's hidden reasoning is sent back to it, and may quote whatever it had read by then."""
    await db.execute(
        """UPDATE steps SET backend_state = NULL WHERE project_id = $1 AND id IN (
               SELECT id FROM steps
               WHERE project_id = $1 AND thread_id = $2 AND seq > $3 AND backend_state IS NOT NULL
               FOR NO KEY UPDATE SKIP LOCKED
           )""",
        db.project_id,
        thread_id,
        since,
    )
