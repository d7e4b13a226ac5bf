"""What a thread's code may still have, once files are detached or deleted."""

from collections.abc import Collection, Sequence
from typing import Literal

from threadwell.resources.run_status import IS_OPEN
from threadwell.storage.database import ProjectSession, Session

Key = tuple[int, str]  # A project's id and an object's.


async def withdraw_from_open_runs(
    db: ProjectSession,
    holder: Literal["thread_id", "assistant_id"],
    holder_id: str,
    detached: Collection[str],
) -> None:
    """A run copied its files when it began. It keeps those that its other holder still gives."""
    if not detached:
        return
    await db.execute(
        f"""UPDATE runs SET code_file_ids = ARRAY(
                SELECT file_id FROM unnest(runs.code_file_ids) AS file_id
                WHERE file_id <> ALL($3) OR file_id IN (
                    SELECT unnest(threads.code_file_ids) FROM threads
                    WHERE threads.project_id = $1 AND threads.id = runs.thread_id
                    UNION ALL
                    SELECT unnest(assistants.code_file_ids) FROM assistants
                    WHERE assistants.project_id = $1 AND assistants.id = runs.assistant_id
                )
            )
            WHERE project_id = $1 AND {holder} = $2 AND {IS_OPEN} AND code_file_ids && $3""",
        db.project_id,
        holder_id,
        list(detached),
    )


async def attached(db: ProjectSession, thread_id: str) -> set[str]:
    """To the thread or its open run, at this moment."""
    rows = await db.fetch(
        f"""SELECT unnest(code_file_ids) FROM threads WHERE project_id = $1 AND id = $2
            UNION
            SELECT unnest(code_file_ids) FROM runs
            WHERE project_id = $1 AND thread_id = $2 AND {IS_OPEN}""",
        db.project_id,
        thread_id,
    )
    return {file_id for (file_id,) in rows}


async def deleted(db: Session, table: Literal["threads", "files"], keys: Sequence[Key]) -> set[str]:
    """The ids of those that no longer exist."""
    if not keys:
        return set()
    rows = await db.fetch(
        f"""SELECT id FROM unnest($1::bigint[], $2::text[]) AS held (project_id, id)
            WHERE NOT EXISTS (
                SELECT FROM {table} WHERE (project_id, id) = (held.project_id, held.id)
            )""",
        *zip(*keys, strict=True),
    )
    return {object_id for (object_id,) in rows}
