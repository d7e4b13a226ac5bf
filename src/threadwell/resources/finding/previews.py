"""What a row of a list shows beyond its own record. Each function is one query for a page."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from threadwell.records.rows import Run, RunStatus, Thread
from threadwell.resources.finding.texts import QUESTION, text_of
from threadwell.storage.database import ProjectSession

PREVIEW_CHARACTERS = 200


@dataclass(frozen=True, slots=True)
class Glance:
    """Of a thread. All but the first two are of its newest run, if it has one."""

    preview: str | None
    last_active_at: datetime
    run_id: str | None
    status: RunStatus | None
    assistant_id: str | None


async def of_threads(db: ProjectSession, threads: Sequence[Thread]) -> list[Glance]:
    rows = await db.fetch(
        f"""SELECT (
                SELECT {text_of("first", PREVIEW_CHARACTERS)} FROM (
                    SELECT content FROM messages
                    WHERE (thread_id, project_id) = (given.id, $1) AND role = 'user' AND in_context
                    ORDER BY seq LIMIT 1
                ) AS first
            ), greatest(given.created_at, run.changed_at, (
                SELECT created_at FROM messages WHERE (thread_id, project_id) = (given.id, $1)
                ORDER BY seq DESC LIMIT 1
            )), run.id, run.status, run.assistant_id
            FROM unnest($2::text[], $3::timestamptz[]) WITH ORDINALITY
                AS given (id, created_at, place)
            LEFT JOIN LATERAL (
                SELECT id, status, assistant_id, changed_at FROM runs
                WHERE (thread_id, project_id) = (given.id, $1) ORDER BY seq DESC LIMIT 1
            ) AS run ON true ORDER BY place""",
        db.project_id,
        [thread.id for thread in threads],
        [thread.created_at for thread in threads],
    )
    return [Glance(*row) for row in rows]


async def of_runs(db: ProjectSession, runs: Sequence[Run]) -> list[str | None]:
    """The beginning of each one's question."""
    rows = await db.fetch(
        f"""SELECT runs.id, {text_of("question", PREVIEW_CHARACTERS)}
            FROM runs, LATERAL {QUESTION} AS question
            WHERE runs.project_id = $1 AND runs.id = ANY($2)""",
        db.project_id,
        [run.id for run in runs],
    )
    previews = dict(rows)
    return [previews.get(run.id) for run in runs]
