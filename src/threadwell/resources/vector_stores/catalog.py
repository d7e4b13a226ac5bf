"""The files of some stores, by name and with what became of each."""

from collections.abc import Sequence
from dataclasses import dataclass

from threadwell.records.places import UnreadPart
from threadwell.records.vector_stores import FileStatus, IndexingError, StoredAttributes
from threadwell.storage.database import ProjectSession

_MOST_MATCHES = 200


@dataclass(frozen=True, slots=True)
class Entry:
    seq: int
    vector_store_id: str
    file_id: str
    filename: str
    attributes: StoredAttributes
    status: FileStatus
    last_error: IndexingError | None
    unread: list[UnreadPart] | None


@dataclass(frozen=True, slots=True)
class Catalog:
    db: ProjectSession
    store_ids: Sequence[str]

    async def page(self, skip: int, count: int) -> list[Entry]:
        """Oldest first."""
        return await self._entries("ORDER BY member.seq OFFSET $3 LIMIT $4", skip, count)

    async def not_whole(self, count: int) -> list[Entry]:
        """The newest of those that cannot be searched, or not in full."""
        return await self._entries(
            "AND (status <> 'completed' OR unread IS NOT NULL) ORDER BY member.seq DESC LIMIT $3",
            count,
        )

    async def called(self, name: str) -> list[Entry]:
        """The files with this id or name, or else those whose names hold it. Newest first."""
        stored, given = "lower(normalize(filename))", "lower(normalize($3))"
        for test in f"(member.id = $3 OR {stored} = {given})", f"strpos({stored}, {given}) > 0":
            rest = f"AND {test} ORDER BY member.seq DESC LIMIT {_MOST_MATCHES}"
            if found := await self._entries(rest, name):
                return found
        return []

    async def _entries(self, rest: str, *more: object) -> list[Entry]:
        """A file that is in several of the stores appears once."""
        if not self.store_ids:
            return []
        rows = await self.db.fetch(
            f"""SELECT member.seq, vector_store_id, member.id, filename, attributes, status,
                    last_error, unread
                FROM vector_store_files member JOIN files USING (project_id, id)
                WHERE project_id = $1 AND vector_store_id = ANY($2) {rest}""",
            self.db.project_id,
            self.store_ids,
            *more,
        )
        return list({row["id"]: Entry(*row) for row in rows}.values())
