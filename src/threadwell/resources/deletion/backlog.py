"""Notes the excerpts of runs that were stored before the database noted them by itself."""

from threadwell.records.calls import ToolCall
from threadwell.storage.database import Database, ProjectSession

_RUNS_AT_ONCE = 100


async def note_some(database: Database) -> bool:
    """False once there is nothing left. Files that were deleted earlier are queued for a purge."""
    project_id = await database.across_projects().value(
        "SELECT project_id FROM excerpt_backlog ORDER BY random() LIMIT 1"
    )
    if project_id is None:
        return False
    async with database.transaction(project_id) as db:
        after = await db.value(
            "SELECT after_run_id FROM excerpt_backlog WHERE project_id = $1 FOR UPDATE", project_id
        )
        if after is not None:
            await _note_runs(db, after)
    return True


async def _note_runs(db: ProjectSession, after: str) -> None:
    runs = await db.fetch(
        """SELECT id, ARRAY(
               SELECT id FROM files WHERE project_id = $1 AND id = ANY(code_file_ids)
           ) AS input_ids
           FROM runs WHERE project_id = $1 AND id > $2 ORDER BY id LIMIT $3 FOR NO KEY UPDATE""",
        db.project_id,
        after,
        _RUNS_AT_ONCE,
    )
    for run_id, input_ids in runs:
        if input_ids:
            await _record_inputs(db, run_id, input_ids)
    for table, column in (("messages", "content"), ("steps", "calls")):
        await db.execute(
            f"""SELECT note_excerpts($1, run_id, {column}) FROM {table}
                WHERE project_id = $1 AND run_id = ANY($2)""",
            db.project_id,
            [run["id"] for run in runs],
        )
    if len(runs) < _RUNS_AT_ONCE:
        await db.execute("DELETE FROM excerpt_backlog WHERE project_id = $1", db.project_id)
    else:
        await db.execute(
            "UPDATE excerpt_backlog SET after_run_id = $2 WHERE project_id = $1",
            db.project_id,
            runs[-1]["id"],
        )


async def _record_inputs(db: ProjectSession, run_id: str, input_ids: list[str]) -> None:
    """Code calls did not say which files they could read."""
    for step_id, calls in await db.fetch(
        "SELECT id, calls FROM steps WHERE project_id = $1 AND run_id = $2", db.project_id, run_id
    ):
        if (recorded := [_with_inputs(call, input_ids) for call in calls]) != calls:
            await db.execute(
                "UPDATE steps SET calls = $3 WHERE project_id = $1 AND id = $2",
                db.project_id,
                step_id,
                recorded,
            )


def _with_inputs(call: ToolCall, input_ids: list[str]) -> ToolCall:
    if not call["details"].get("logs") or "input_ids" in call["details"]:
        return call
    return {**call, "details": {**call["details"], "input_ids": input_ids}}
