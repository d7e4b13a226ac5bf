"""The indexed form of a store's file: writing it, replacing it and dropping it."""

import asyncio
from collections.abc import Sequence

import numpy as np
import orjson
from numpy.typing import NDArray

from threadwell.records.vector_stores import StoreFile
from threadwell.resources.vector_stores import store_files, stores
from threadwell.retrieval import names, postings
from threadwell.retrieval.prepared import PreparedFile
from threadwell.storage.database import Database, ProjectSession, Session

# How much goes into one statement. Each is then a short pause of the event loop.
_NUMBERS_AT_ONCE = 2**15
_POSTINGS_AT_ONCE = 2000


def vector_literal(vector: NDArray[np.floating]) -> str:
    """pgvector reads a JSON array."""
    return orjson.dumps(vector.astype(np.float32), option=orjson.OPT_SERIALIZE_NUMPY).decode()


class _Overtaken(Exception):
    pass


async def put(database: Database, file: StoreFile, prepared: PreparedFile, embedder: str) -> bool:
    """Completes the file, in place of any earlier document. All of it appears at once.

    False if the file was removed, settled or added again meanwhile. It is locked only at the very
    end, so no request waits for the writing.
    """
    try:
        async with database.transaction(file.project_id) as db:
            document_id = await _write(db, file, prepared, embedder)
            # In one update. A second would check its keys again, and lock the store out of order.
            size, unread = len(prepared.chunks.data) + prepared.vectors.nbytes, prepared.unread
            if not await store_files.settle(db, file, usage_bytes=size, unread=unread or None):
                raise _Overtaken
            await db.execute("DELETE FROM documents WHERE store_file_seq = $1", file.seq)
            await db.execute(
                "UPDATE documents SET store_file_seq = $1 WHERE id = $2", file.seq, document_id
            )
    except _Overtaken:
        return False
    return True


async def _write(db: ProjectSession, file: StoreFile, prepared: PreparedFile, embedder: str) -> int:
    written = await db.row(
        """WITH document AS (
               INSERT INTO documents (store_seq, embedder, postings_format,
                                      chunk_count, term_count, token_count, name_terms)
               SELECT seq, $3, $4, $5, $6, $7, $8 FROM vector_stores
               WHERE project_id = $1 AND id = $2 RETURNING id, store_seq
           ), whole AS (
               INSERT INTO document_texts (document_id, text, marks)
               SELECT id, convert_from($9, 'UTF8'), convert_from($10, 'UTF8')::json FROM document
           )
           SELECT id, store_seq FROM document""",
        db.project_id,
        file.vector_store_id,
        embedder,
        postings.FORMAT,
        len(prepared.chunks),
        prepared.term_count,
        prepared.token_count,
        prepared.name_terms,
        prepared.text,
        prepared.marks,
    )
    if written is None:
        raise _Overtaken
    document_id: int = written["id"]
    store_seq = written["store_seq"]
    step = max(_NUMBERS_AT_ONCE // prepared.vectors.shape[1], 1)
    for start in range(0, len(prepared.chunks), step):
        await db.execute(
            """WITH given AS (
                   SELECT $3 + number - 1 AS position, text, embedding, marks
                   FROM unnest($4::bytea[], $5::text[], $6::bytea[])
                       WITH ORDINALITY AS _ (text, embedding, marks, number)
               ), texts AS (
                   INSERT INTO chunks (document_id, position, text, marks)
                   SELECT $2, position, convert_from(text, 'UTF8'),
                       nullif(convert_from(marks, 'UTF8'), '')::json
                   FROM given
               )
               INSERT INTO chunk_vectors SELECT $1, $2, position, embedding::halfvec FROM given""",
            store_seq,
            document_id,
            start,
            prepared.chunks[start : start + step],
            [vector_literal(vector) for vector in prepared.vectors[start : start + step]],
            prepared.chunk_marks[start : start + step],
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
    return document_id


async def index_names(db: Session, store_seqs: Sequence[int]) -> None:
    """Gives the terms of their names to documents that an earlier release wrote."""
    rows = await db.fetch(
        """SELECT documents.id, filename FROM documents
           JOIN vector_store_files member ON member.seq = store_file_seq
           JOIN files ON files.project_id = member.project_id AND files.id = member.id
           WHERE store_seq = ANY($1) AND name_terms IS NULL""",
        store_seqs,
    )
    await db.execute(
        """UPDATE documents SET name_terms = named.terms
           FROM unnest($1::bigint[], $2::bytea[]) AS named (id, terms)
           WHERE documents.id = named.id AND documents.id IN (
               SELECT id FROM documents WHERE id = ANY($1) FOR NO KEY UPDATE SKIP LOCKED
           )""",
        [row["id"] for row in rows],
        await asyncio.to_thread(lambda: [names.stored_terms(row["filename"]) for row in rows]),
    )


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
