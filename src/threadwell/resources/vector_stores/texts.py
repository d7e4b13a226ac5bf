"""The parsed text of stores' files, whole or in slices."""

from collections.abc import Sequence
from dataclasses import dataclass

from threadwell.errors import InvalidRequest
from threadwell.records.places import Mark
from threadwell.resources.vector_stores import store_files, stores
from threadwell.storage.database import ProjectSession


@dataclass(frozen=True, slots=True)
class Outline:
    document_id: int
    size: int  # In bytes, which the marks count too.
    marks: list[Mark]


@dataclass(frozen=True, slots=True)
class WholeText:
    position: int  # Among all the stores' files, so it holds while others are being indexed.
    file_id: str
    filename: str
    text: str
    marks: list[Mark]  # In bytes.


async def text_of(db: ProjectSession, store_id: str, file_id: str) -> str:
    stores.refuse_if_expired(await stores.STORES.get(db, store_id))
    file = await store_files.get(db, store_id, file_id)
    text: str | None = await db.value(
        "SELECT text FROM documents JOIN document_texts ON document_id = id "
        "WHERE store_file_seq = $1",
        file.seq,
    )
    if text is None:
        raise InvalidRequest(f"File {file_id} has no parsed content: its status is {file.status}.")
    return text


async def short_texts(
    db: ProjectSession, store_ids: Sequence[str], each_tokens: int, total_tokens: int
) -> list[WholeText]:
    """The earliest documents of at most `each_tokens` that fit `total_tokens` with their names."""
    rows = await db.fetch(
        """WITH numbered AS (
               SELECT seq, id, row_number() OVER (ORDER BY seq) - 1 AS position
               FROM vector_store_files WHERE project_id = $1 AND vector_store_id = ANY($2)
           ), short AS (
               SELECT DISTINCT ON (numbered.id) position, numbered.id AS file_id, filename,
                   documents.id AS document_id, token_count + 20 + octet_length(filename) AS cost
               FROM numbered JOIN documents ON store_file_seq = numbered.seq
               JOIN files ON files.project_id = $1 AND files.id = numbered.id
               WHERE token_count <= $3 ORDER BY numbered.id, position
           )
           SELECT position, file_id, filename, text, coalesce(marks, '[]') AS marks
           FROM (SELECT *, sum(cost) OVER (ORDER BY position) AS spent FROM short) AS running
           JOIN document_texts USING (document_id) WHERE spent <= $4 ORDER BY position""",
        db.project_id,
        store_ids,
        each_tokens,
        total_tokens,
    )
    return [WholeText(**row) for row in rows]


async def outline(db: ProjectSession, store_file_seq: int) -> Outline | None:
    row = await db.row(
        """SELECT id, octet_length(text), coalesce(marks, '[]')
           FROM documents JOIN document_texts ON document_id = id WHERE store_file_seq = $1""",
        store_file_seq,
    )
    return Outline(*row) if row else None


async def slices(
    db: ProjectSession, outline: Outline, spans: Sequence[tuple[int, int]]
) -> list[bytes]:
    """The bytes from each start to its end. There are none if the file has just been removed."""
    rows = await db.fetch(
        """WITH whole AS MATERIALIZED (
               SELECT convert_to(text, 'UTF8') AS data FROM document_texts WHERE document_id = $1
           )
           SELECT substr(data, first + 1, last - first)
           FROM whole, unnest($2::integer[], $3::integer[]) AS span (first, last) ORDER BY first""",
        outline.document_id,
        [start for start, _ in spans],
        [end for _, end in spans],
    )
    return [data for (data,) in rows]
