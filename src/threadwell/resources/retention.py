"""Deletes threads and chains of responses that have been idle for longer than a project allows."""

from collections import deque
from contextlib import suppress

from threadwell.errors import Unavailable
from threadwell.records.rows import Thread
from threadwell.resources import threads
from threadwell.resources.exchanges import CHAIN_PREFIX
from threadwell.resources.run_status import IS_OPEN
from threadwell.storage.database import Database

TOPIC = "retention"
MOST_DAYS = 36_500
_AT_ONCE = 200

# For a row of `threads`. The period is read anew each time, so switching it off stops a pass.
# A thread that another branches from stays for as long as that one does.
_IS_DUE = f"""(is_listed OR starts_with(id, '{CHAIN_PREFIX}')) AND (
    SELECT threads.created_at < cutoff
        AND coalesce((
            SELECT created_at < cutoff FROM messages
            WHERE (thread_id, project_id) = (threads.id, $1) ORDER BY seq DESC LIMIT 1
        ), true)
        AND coalesce((
            SELECT changed_at < cutoff FROM runs
            WHERE (thread_id, project_id) = (threads.id, $1) ORDER BY seq DESC LIMIT 1
        ), true)
        AND NOT EXISTS (
            SELECT FROM runs WHERE (project_id, thread_id) = ($1, threads.id) AND {IS_OPEN}
        )
        AND NOT EXISTS (
            SELECT FROM threads AS branch WHERE branch.parent_id = threads.id AND project_id = $1
        )
    FROM (
        SELECT now() - make_interval(days => retention_days) AS cutoff FROM projects WHERE id = $1
    ) AS project
)"""


async def delete_idle(database: Database) -> int:
    """Projects take turns, a batch each. Returns how many threads and chains went."""
    projects = await database.across_projects().fetch(
        "SELECT id, '' FROM projects WHERE retention_days IS NOT NULL"
    )
    turns, deleted = deque(projects), 0
    while turns:
        project_id, after = turns.popleft()
        batch = await database.statements(project_id).fetch(
            f"""SELECT id, {_IS_DUE} AS is_due FROM threads WHERE project_id = $1 AND id > $2
                ORDER BY id LIMIT {_AT_ONCE}""",
            project_id,
            after,
        )
        for thread_id in (row["id"] for row in batch if row["is_due"]):
            with suppress(Unavailable):  # One that times out must not shield those behind it.
                while thread_id and (gone := await _delete_if_due(database, project_id, thread_id)):
                    thread_id = gone.parent_id  # Which may have waited for this one alone.
                    deleted += 1
        if len(batch) == _AT_ONCE:
            turns.append((project_id, batch[-1]["id"]))
    return deleted


async def _delete_if_due(database: Database, project_id: int, thread_id: str) -> Thread | None:
    """Whoever adds to a thread or branches from it locks it first, so the check then holds."""
    this = "FROM threads WHERE project_id = $1 AND id = $2"
    async with database.transaction(project_id) as db:
        is_ours = await db.value(
            f"SELECT true {this} FOR UPDATE SKIP LOCKED", project_id, thread_id
        )
        if is_ours and await db.value(f"SELECT {_IS_DUE} {this}", project_id, thread_id):
            return await threads.delete_locked(db, thread_id)
    return None
