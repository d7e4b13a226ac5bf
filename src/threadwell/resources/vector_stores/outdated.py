"""The files that `threadwell reindex` would read again."""

from dataclasses import dataclass

from threadwell.records.vector_stores import StoreFile
from threadwell.resources.vector_stores import stores
from threadwell.resources.vector_stores.store_files import STORE_FILES
from threadwell.retrieval import postings
from threadwell.retrieval.documents import READER_VERSION
from threadwell.storage.database import ProjectSession, Session

# Plain text has no layout, so a newer reader seldom makes more of it.
_HAS_LAYOUT = r"\.(pdf|docx?|pptx?|xlsx?|x?html?|mht(ml)?|mdx?|markdown|csv|tsv|eml)\s*$"


@dataclass(frozen=True, slots=True)
class Outdated:
    project_id: int
    seq: int
    is_unusable: bool  # Its vectors or its keywords cannot be searched as they are.
    may_read_better: bool


async def find(db: Session, embedder: str | None) -> list[Outdated]:
    """Those with another embedder or an older format, and those that an older reader tried."""
    rows = await db.fetch(
        f"""SELECT member.project_id, member.seq, is_unusable,
                reader < $3 AND (filename ~* $4 OR status = 'failed')
            FROM vector_store_files member
            JOIN files USING (project_id, id)
            JOIN vector_stores store
                ON store.project_id = member.project_id AND store.id = vector_store_id
            LEFT JOIN documents ON store_file_seq = member.seq,
            LATERAL (
                SELECT status = 'completed'
                    AND (embedder IS DISTINCT FROM $1 OR postings_format <> $2)
            ) AS _ (is_unusable)
            WHERE status IN ('completed', 'failed') AND NOT {stores.IS_EXPIRED}
                AND (is_unusable OR reader < $3)
            ORDER BY store.seq, member.seq""",
        embedder,
        postings.FORMAT,
        READER_VERSION,
        _HAS_LAYOUT,
    )
    return [Outdated(*row) for row in rows]


async def file_of(db: ProjectSession, due: Outdated) -> StoreFile | None:
    found = await STORE_FILES.all(db, seq=due.seq)
    return next((file for file in found if file.status in ("completed", "failed")), None)
