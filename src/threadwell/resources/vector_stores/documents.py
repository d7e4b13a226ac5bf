"""The indexed form of a store's file: writing it, replacing it, and reading its text."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import orjson
from numpy.typing import NDArray

from threadwell.errors import InvalidRequest
from threadwell.records.vector_stores import StoreFile
from threadwell.resources.vector_stores import store_files, stores
from threadwell.retrieval import postings
from threadwell.retrieval.prepared import PreparedFile
from threadwell.storage.database import ProjectSession, Session

# How much goes into one statement. Each is then a short pause of the event loop.
_NUMBERS_AT_ONCE = 2**15
_POSTINGS_AT_ONCE = 2000


@dataclass(frozen=True, slots=True)
class WholeText:
    position: int  # Among all the stores' files, so it holds while others are being indexed.
    file_id: str
    filename: str
    text: str


def vector_literal(vector: NDArray[np.floating]) -> str:
    """pgvector reads a JSON array."""
    return orjson.dumps(vector.astype(np.float32), option=orjson.OPT_SERIALIZE_NUMPY).decode()


async def write(db: ProjectSession, file: StoreFile, prepared: PreparedFile, embedder: str) -> None:
    """Needs a transaction that has locked the file, so that all of it appears at once."""
    [(document_id, store_seq)] = await db.fetch(
        """WITH document AS (
               INSERT INTO documents (store_file_seq, store_seq, embedder, postings_format,
                                      chunk_count, term_count, token_count)
               SELECT $3, seq, $4, $5, $6, $7, $8 FROM vector_stores
               WHERE project_id = $1 AND id = $2 RETURNING id, store_seq
           ), whole AS (
               INSERT INTO document_texts SELECT id, convert_from($9, 'UTF8') FROM document
           ), sized AS (
               UPDATE vector_store_files SET usage_bytes = $10 WHERE seq = $3
           )
           SELECT id, store_seq FROM document""",
        db.project_id,
        file.vector_store_id,
        file.seq,
        embedder,
        postings.FORMAT,
        len(prepared.chunks),
        prepared.term_count,
        prepared.token_count,
        prepared.text,
        len(prepared.chunks.data) + prepared.vectors.nbytes,
    )
    step = max(_NUMBERS_AT_ONCE // prepared.vectors.shape[1], 1)
    for start in range(0, len(prepared.chunks), step):
        await db.execute(
            """WITH given AS (
                   SELECT $3 + number - 1 AS position, text, embedding
                   FROM unnest($4::bytea[], $5::text[])
                       WITH ORDINALITY AS _ (text, embedding, number)
               ), texts AS (
                   INSERT INTO chunks SELECT $2, position, convert_from(text, 'UTF8') FROM given
               )
               INSERT INTO chunk_vectors SELECT $1, $2, position, embedding::halfvec FROM given""",
            store_seq,
            document_id,
            start,
            prepared.chunks[start : start + step],
            [vector_literal(vector) for vector in prepared.vectors[start : start + step]],
        )
    for start in range(0, len(prepared.terms), _POSTINGS_AT_ONCE):
        part = slice(start, start + _POSTINGS_AT_ONCE)
        await db.execute(
            "INSERT INTO postings SELECT $1, unnest($3::bigint[]), $2, unnest($4::bytea[])",
            store_seq,
            document_id,
            prepared.terms[part].tolist(),
            prepared.postings[part],
        )


async def outdated(db: Session, embedder: str | None) -> list[tuple[int, int]]:
    """The project and id of each document that has another embedder or an older format."""
    rows = await db.fetch(
        """SELECT project_id, documents.id FROM documents
           JOIN vector_store_files ON seq = store_file_seq
           WHERE embedder IS DISTINCT FROM $1 OR postings_format <> $2
           ORDER BY store_seq, documents.id""",
        embedder,
        postings.FORMAT,
    )
    return [(project_id, document_id) for project_id, document_id in rows]


async def file_of(db: ProjectSession, document_id: int) -> StoreFile | None:
    row = await db.row(
        """SELECT file.* FROM vector_store_files file JOIN documents ON seq = store_file_seq
           WHERE project_id = $1 AND documents.id = $2""",
        db.project_id,
        document_id,
    )
    return StoreFile(**row) if row else None


async def replace(
    db: ProjectSession, document_id: int, file: StoreFile, prepared: PreparedFile, embedder: str
) -> None:
    """Does nothing if the document was removed or replaced meanwhile."""
    await store_files.STORE_FILES.find(db, file.id, lock="NO KEY UPDATE", seq=file.seq)
    if await db.value("DELETE FROM documents WHERE id = $1 RETURNING true", document_id):
        await write(db, file, prepared, embedder)


async def free_some_expired(db: Session) -> bool:
    """Drops documents of expired stores, which nothing can search again. False if none is left."""
    freed = await db.fetch(
        f"""WITH due AS (
                SELECT file.seq FROM vector_stores store
                JOIN documents ON store_seq = store.seq
                JOIN vector_store_files file ON file.seq = store_file_seq
                WHERE {stores.IS_EXPIRED} LIMIT 20 FOR NO KEY UPDATE OF file SKIP LOCKED
            ), dropped AS (
                DELETE FROM documents WHERE store_file_seq IN (SELECT seq FROM due)
            )
            UPDATE vector_store_files SET usage_bytes = 0
            WHERE seq IN (SELECT seq FROM due) RETURNING 1"""
    )
    return bool(freed)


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
           SELECT position, file_id, filename, text
           FROM (SELECT *, sum(cost) OVER (ORDER BY position) AS spent FROM short) AS running
           JOIN document_texts USING (document_id) WHERE spent <= $4 ORDER BY position""",
        db.project_id,
        store_ids,
        each_tokens,
        total_tokens,
    )
    return [WholeText(**row) for row in rows]
