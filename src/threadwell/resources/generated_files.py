"""The stored side of a thread's sandbox: its inputs' names, and the files that its code wrote."""

import itertools
import re
from collections.abc import AsyncIterable, Collection, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from threadwell.errors import InvalidRequest
from threadwell.records.rows import File
from threadwell.resources import code_files, files
from threadwell.resources.files import Contents
from threadwell.storage.database import Database, ProjectSession

OUTPUT_PURPOSE = "assistants_output"
_MAX_STEM_BYTES = 190
_MAX_EXTENSION = 12
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


@dataclass(frozen=True, slots=True)
class Layout:
    """What belongs under /mnt/data, by path."""

    inputs: dict[str, File]  # Each under its id and under its name.
    generated: dict[str, File]

    @property
    def files(self) -> dict[str, File]:
        return self.inputs | self.generated


class ThreadFiles:
    def __init__(
        self, database: Database, contents: Contents, project_id: int, thread_id: str
    ) -> None:
        self._database = database
        self._contents = contents
        self._db = database.statements(project_id)
        self._key = (project_id, thread_id)

    async def name_inputs(self, file_ids: Sequence[str]) -> dict[str, str]:
        """Gives each file a name of its own, which it keeps. Returns the names by file id."""
        inputs = await files.existing(self._db, file_ids)
        if not inputs:
            return {}
        stored = await self._layout()
        named = {file.id: path for path, file in stored.inputs.items()}
        names = {file.id: named.get(file.id, "") for file in inputs}
        if names == named:
            return names
        taken = {*names, *names.values(), *(path.partition("/")[0] for path in stored.generated)}
        for file in sorted(inputs, key=lambda file: file.seq):
            names[file.id] = names[file.id] or free_name(file.filename, taken)
            taken.add(names[file.id])
        async with self._transaction() as db:
            await db.execute(
                "DELETE FROM sandbox_inputs WHERE project_id = $1 AND thread_id = $2", *self._key
            )
            await db.execute(
                """INSERT INTO sandbox_inputs (project_id, thread_id, path, file_id)
                   SELECT $1, $2, named.path, files.id
                   FROM unnest($3::text[], $4::text[]) AS named (file_id, path)
                   JOIN files ON files.project_id = $1 AND files.id = named.file_id
                   FOR KEY SHARE OF files
                   ON CONFLICT DO NOTHING""",
                *self._key,
                list(names),
                list(names.values()),
            )
        return names

    async def layout(self, input_ids: Collection[str]) -> Layout:
        """Of `input_ids`, only those count that have not been detached since."""
        stored = await self._layout()
        if stored.inputs:
            input_ids = set(input_ids) & await code_files.attached(self._db, self._key[1])
        named = {path: file for path, file in stored.inputs.items() if file.id in input_ids}
        return Layout({file.id: file for file in named.values()} | named, stored.generated)

    async def session_id(self) -> str | None:
        """Of the session that last ran this thread's code, on any worker."""
        session_id: str | None = await self._db.value(
            "SELECT session_id FROM sandboxes WHERE project_id = $1 AND thread_id = $2", *self._key
        )
        return session_id

    async def move_to(self, session_id: str) -> None:
        await self._db.execute(
            """INSERT INTO sandboxes (project_id, thread_id, session_id) VALUES ($1, $2, $3)
               ON CONFLICT (project_id, thread_id) DO UPDATE SET session_id = $3""",
            *self._key,
            session_id,
        )

    async def keep(self, session_id: str, path: str, chunks: AsyncIterable[bytes]) -> File:
        """Stores a new version of a generated file."""
        content = await self._contents.write(chunks)
        async with self._transaction() as db:
            await self._forget(db, session_id, [path])
            file = await self._contents.add_file(
                db, content, PurePosixPath(path).name, OUTPUT_PURPOSE, made_in=self._key[1]
            )
            await db.execute(
                """INSERT INTO generated_files (project_id, thread_id, path, file_id)
                   VALUES ($1, $2, $3, $4)""",
                *self._key,
                path,
                file.id,
            )
        return file

    async def keep_image(self, filename: str, chunks: AsyncIterable[bytes]) -> File:
        content = await self._contents.write(chunks)
        async with self._transaction() as db:
            return await self._contents.add_file(
                db, content, filename, OUTPUT_PURPOSE, made_in=self._key[1]
            )

    async def forget(self, session_id: str, paths: Sequence[str]) -> None:
        async with self._transaction() as db:
            await self._forget(db, session_id, paths)

    async def link(self, file_id: str) -> bool:
        """Lets a file outlive its path and its thread. Returns whether it still exists."""
        await self._db.execute(
            """UPDATE generated_files SET is_linked = true
               WHERE project_id = $1 AND thread_id = $2 AND file_id = $3 AND NOT is_linked""",
            *self._key,
            file_id,
        )
        return bool(await files.existing(self._db, [file_id]))

    async def _layout(self) -> Layout:
        rows = await self._db.fetch(
            """SELECT placed.path, placed.is_input, files.* FROM (
                   SELECT path, file_id, true AS is_input FROM sandbox_inputs
                   WHERE project_id = $1 AND thread_id = $2
                   UNION ALL
                   SELECT path, file_id, false FROM generated_files
                   WHERE project_id = $1 AND thread_id = $2
               ) AS placed JOIN files ON files.project_id = $1 AND files.id = placed.file_id
               ORDER BY files.seq""",
            *self._key,
        )
        layout = Layout({}, {})
        for row in map(dict, rows):
            path, is_input = row.pop("path"), row.pop("is_input")
            (layout.inputs if is_input else layout.generated)[path] = File(**row)
        return layout

    async def _forget(self, db: ProjectSession, session_id: str, paths: Sequence[str]) -> None:
        # A worker that was taken for dead must not write over its successor's files.
        if not await db.value(
            """SELECT true FROM sandboxes
               WHERE project_id = $1 AND thread_id = $2 AND session_id = $3 FOR SHARE""",
            *self._key,
            session_id,
        ):
            raise InvalidRequest("The thread was deleted, or has moved to another sandbox.")
        await db.execute(
            """DELETE FROM generated_files
               WHERE project_id = $1 AND thread_id = $2 AND path = ANY($3)""",
            *self._key,
            paths,
        )

    def _transaction(self) -> ProjectSession:
        return self._database.transaction(self._db.project_id)


def free_name(filename: str, taken: Collection[str]) -> str:
    """A caller's file name may be a path, too long for a file system, or in use."""
    name = _CONTROL_CHARACTERS.sub("_", re.split(r"[/\\]", filename)[-1])
    name = name if name.strip(". ") else "file"
    ending = re.search(rf"(?<=.)(\.tar)?\.\w{{1,{_MAX_EXTENSION}}}$|$", name)
    assert ending
    stem = name[: ending.start()].encode()[:_MAX_STEM_BYTES].decode(errors="ignore")
    numbers = itertools.chain([""], (f"_{number}" for number in itertools.count(2)))
    return next(free for number in numbers if (free := stem + number + ending[0]) not in taken)
