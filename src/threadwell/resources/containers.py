"""Containers: sandboxes that belong to no history. Each has an unlisted thread for its files."""

from collections.abc import Collection as Several
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from threadwell.errors import InvalidRequest, NotFound
from threadwell.ids import new_hex_id
from threadwell.records.rows import Container, File, Thread
from threadwell.resources import files
from threadwell.resources.collection import NOW, Collection
from threadwell.resources.generated_files import OUTPUT_PURPOSE, free_name
from threadwell.resources.threads import ALL_THREADS, THREADS
from threadwell.resources.tool_resources import MAX_CODE_FILES
from threadwell.storage.database import ProjectSession, Session

PREFIX = "cntr_"
MAX_FILES = 100
_IDLE_MINUTES = 20

CONTAINERS = Collection(
    "containers", Container, lambda given: NotFound(f"Container with id '{given}' not found.")
)


@dataclass(frozen=True, slots=True)
class PlacedFile:
    file: File
    path: str  # Under /mnt/data.
    is_input: bool


async def create(
    db: ProjectSession,
    name: str | None,
    idle_minutes: int | None = None,
    memory_limit: str | None = None,
) -> Container:
    """One with no name was made for a run, and goes when it has been idle and empty for a day."""
    thread = await ALL_THREADS.insert(db, id=new_hex_id(PREFIX, 48), is_listed=False)
    return await CONTAINERS.insert(
        db,
        id=thread.id,
        name="auto" if name is None else name,
        is_automatic=name is None,
        idle_minutes=idle_minutes or _IDLE_MINUTES,
        memory_limit=memory_limit,
    )


async def get(db: ProjectSession, sandbox_id: str) -> Container:
    """A thread's own sandbox is shown as a container too."""
    if container := await CONTAINERS.find(db, sandbox_id):
        return container
    if not (thread := await THREADS.find(db, sandbox_id)):
        raise CONTAINERS.missing(sandbox_id)
    active = await db.value(
        """SELECT changed_at FROM runs WHERE project_id = $1 AND thread_id = $2
           ORDER BY seq DESC LIMIT 1""",
        db.project_id,
        thread.id,
    )
    identity = thread.project_id, thread.id, thread.seq, thread.created_at
    return Container(*identity, "auto", True, _IDLE_MINUTES, None, active or thread.created_at)


async def use(db: ProjectSession, sandbox_id: str) -> Container:
    """One that has expired has lost only its variables, and goes on with its files."""
    return await _touched(db, sandbox_id) or await get(db, sandbox_id)


async def for_run(
    db: ProjectSession, thread_id: str | None, earlier_id: str | None, file_ids: Sequence[str]
) -> dict[str, Any]:
    """The columns that give a run a sandbox: its thread's, the one used before, or a new one.

    A run that only reads a thread must not change its sandbox, and gets one with the same files.
    """
    if thread_id:
        return {
            "sandbox_id": thread_id,
            "code_file_ids": [f.id for f in await files.require(db, file_ids)],
        }
    container = (earlier_id and await _touched(db, earlier_id)) or await create(db, None)
    await add_files(db, container.id, file_ids)
    if earlier_id and earlier_id != container.id and await THREADS.find(db, earlier_id):
        placed = await files_in(db, earlier_id, named_only=True)
        given = (await THREADS.get(db, earlier_id)).code_file_ids
        await add_what_fits(db, container.id, [*given, *(each.file.id for each in placed)])
    return {"sandbox_id": container.id}


async def of_runs(db: ProjectSession, run_ids: Several[str]) -> dict[str, str | None]:
    sql = "SELECT id, sandbox_id FROM runs WHERE project_id = $1 AND id = ANY($2)"
    return {row["id"]: row["sandbox_id"] for row in await db.fetch(sql, db.project_id, [*run_ids])}


async def add_files(db: ProjectSession, sandbox_id: str, file_ids: Sequence[str]) -> None:
    if not file_ids:
        return
    thread = await ALL_THREADS.get(db, sandbox_id, lock="NO KEY UPDATE")
    new = [
        file for file in await files.require(db, file_ids) if file.id not in thread.code_file_ids
    ]
    held, limit = [*thread.code_file_ids, *(file.id for file in new)], _most_files(thread)
    if len(held) > limit:
        raise InvalidRequest(f"This container takes at most {limit} files. Delete some first.")
    await ALL_THREADS.update(db, sandbox_id, {"code_file_ids": held})
    taken = {
        *held,
        *(each.path.partition("/")[0] for each in await files_in(db, sandbox_id, named_only=True)),
    }
    for file in new:
        taken.add(name := free_name(file.filename, taken))
        await db.execute(
            """INSERT INTO sandbox_inputs (project_id, thread_id, path, file_id)
               SELECT $1, $2, $3, $4 WHERE NOT EXISTS (
                   SELECT FROM sandbox_inputs WHERE (project_id, thread_id, file_id) = ($1, $2, $4)
               ) ON CONFLICT DO NOTHING""",
            db.project_id,
            sandbox_id,
            name,
            file.id,
        )


async def add_what_fits(db: ProjectSession, sandbox_id: str, file_ids: Sequence[str]) -> None:
    if not file_ids:
        return
    thread = await ALL_THREADS.get(db, sandbox_id, lock="NO KEY UPDATE")
    found = await files.existing(db, file_ids)
    new = [file.id for file in found if file.id not in thread.code_file_ids]
    await add_files(db, sandbox_id, new[: max(_most_files(thread) - len(thread.code_file_ids), 0)])


async def files_in(
    db: ProjectSession, sandbox_id: str, *, named_only: bool = False
) -> list[PlacedFile]:
    """With plots and the earlier versions that answers link to, which have no path of their own."""
    await get(db, sandbox_id)
    rows = await db.fetch(
        """SELECT DISTINCT ON (files.seq) path, is_input, files.* FROM (
               SELECT file_id, path, true AS is_input FROM sandbox_inputs
               WHERE project_id = $1 AND thread_id = $2
               UNION ALL
               SELECT file_id, path, false FROM generated_files
               WHERE project_id = $1 AND thread_id = $2
               UNION ALL
               SELECT unnest(code_file_ids), NULL, true FROM threads
               WHERE project_id = $1 AND id = $2
               UNION ALL
               SELECT id, NULL, purpose <> $3 FROM files WHERE project_id = $1 AND made_in = $2
           ) AS placed JOIN files ON (files.project_id, files.id) = ($1, file_id)
           WHERE path IS NOT NULL OR NOT $4 ORDER BY files.seq, path""",
        db.project_id,
        sandbox_id,
        OUTPUT_PURPOSE,
        named_only,
    )
    placed = []
    for row in map(dict, rows):
        path, is_input = row.pop("path"), row.pop("is_input")
        placed.append(PlacedFile(File(**row), path or row["filename"], is_input))
    return placed


async def remove_file(db: ProjectSession, sandbox_id: str, file: File) -> None:
    """A file that was uploaded elsewhere only leaves the container."""
    if file.made_in == sandbox_id:
        await files.delete(db, file.id)
        return
    key = db.project_id, sandbox_id, file.id
    await db.execute(
        """UPDATE threads SET code_file_ids = array_remove(code_file_ids, $3)
           WHERE project_id = $1 AND id = $2""",
        *key,
    )
    await db.execute(
        "DELETE FROM sandbox_inputs WHERE (project_id, thread_id, file_id) = ($1, $2, $3)", *key
    )


async def delete(db: ProjectSession, sandbox_id: str) -> None:
    """With all that was uploaded to it or made in it."""
    await get(db, sandbox_id)
    if (await ALL_THREADS.get(db, sandbox_id, lock="UPDATE")).is_listed:
        raise InvalidRequest("This container is a conversation's own. Delete the conversation.")
    await db.allow_long_statements()
    await ALL_THREADS.delete(db, sandbox_id)
    await db.execute(
        "DELETE FROM files WHERE project_id = $1 AND made_in = $2", db.project_id, sandbox_id
    )
    db.signal(files.LOOSE_BLOBS_TOPIC)


async def prune(db: Session) -> None:
    await db.execute(
        """DELETE FROM threads WHERE (project_id, id) IN (
               SELECT project_id, id FROM containers
               WHERE is_automatic AND last_active_at < now() - interval '1 day' AND NOT EXISTS (
                   SELECT FROM files
                   WHERE (project_id, made_in) = (containers.project_id, containers.id)
               ) LIMIT 1000 FOR UPDATE SKIP LOCKED
           )"""
    )


def _most_files(thread: Thread) -> int:
    return MAX_CODE_FILES if thread.is_listed else MAX_FILES


async def _touched(db: ProjectSession, container_id: str) -> Container | None:
    """Its thread is locked first, as a delete does."""
    await ALL_THREADS.find(db, container_id, lock="KEY SHARE")
    return await CONTAINERS.try_update(db, container_id, {"last_active_at": NOW})
