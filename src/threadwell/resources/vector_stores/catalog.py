"""The files of some stores, by name and with what became of each."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from threadwell.records.places import UnreadPart
from threadwell.records.search import Filter
from threadwell.records.vector_stores import FileStatus, IndexingError, StoredAttributes
from threadwell.resources.vector_stores import filters
from threadwell.storage.database import ProjectSession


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
    only: Filter | None = None

    async def oldest(self, count: int) -> list[Entry]:
        return await self._entries("ORDER BY member.seq LIMIT $3", count)

    async def not_whole(self, count: int) -> list[Entry]:
        """The newest of those that cannot be searched, or not in full."""
        return await self._entries(
            "AND (status <> 'completed' OR unread IS NOT NULL) ORDER BY member.seq DESC LIMIT $3",
            count,
        )

    async def called(self, name: str, count: int) -> list[Entry]:
        """The files with this id or name, or else those whose names hold it. Newest first."""
        stored, given = (f"translate(normalize({it}, NFKC), $4, $5)" for it in ("filename", "$3"))
        for test in f"(member.id = $3 OR {stored} = {given})", f"strpos({stored}, {given}) > 0":
            rest = f"AND {test} ORDER BY member.seq DESC LIMIT $6"
            if found := await self._entries(rest, name, *_case_table(name), count):
                return found
        return []

    async def with_ids(self, file_ids: Sequence[str]) -> list[Entry]:
        return await self._entries("AND member.id = ANY($3) ORDER BY member.seq", file_ids)

    async def _entries(self, rest: str, *more: object) -> list[Entry]:
        """A file that is in several of the stores appears once, from one that has its text."""
        if not self.store_ids:
            return []
        arguments = [self.db.project_id, self.store_ids, *more]
        passes = filters.condition(self.only, arguments) if self.only else "true"
        # The filter names no table, so within the subquery it is asked of `better`.
        rows = await self.db.fetch(
            f"""SELECT member.seq, vector_store_id, member.id, filename, attributes, status,
                    last_error, unread
                FROM vector_store_files member JOIN files USING (project_id, id)
                WHERE project_id = $1 AND vector_store_id = ANY($2) AND {passes} AND NOT EXISTS (
                    SELECT FROM vector_store_files better
                    WHERE better.project_id = $1 AND better.vector_store_id = ANY($2)
                        AND better.id = member.id AND {passes}
                        AND (better.status = 'completed', better.seq)
                            > (member.status = 'completed', member.seq)
                ) {rest}""",
            *arguments,
        )
        return [Entry(*row) for row in rows]


def _case_table(name: str) -> tuple[str, str]:
    """For `translate`, since `lower` knows only ASCII in a database without a locale."""
    letters = unicodedata.normalize("NFKC", name)
    forms = sorted({form for it in letters for form in (it, it.lower()[0], it.upper()[0])})
    return "".join(forms), "".join(form.upper()[0] for form in forms)
