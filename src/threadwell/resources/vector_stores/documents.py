"""The indexed form of a store's file: writing it, replacing it and dropping it."""

import asyncio
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, islice, repeat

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


@dataclass(frozen=True, slots=True)
class Indexed:
    file: StoreFile
    prepared: PreparedFile
    embedder: str

    @property
    def bytes(self) -> int:
        return len(self.prepared.chunks.data) + self.prepared.vectors.nbytes


class _Overtaken(Exception):
    pass


async def put(database: Database, *ready: Indexed) -> bool:
    """Completes files of one store, in place of any earlier documents. All appears at once.

    False, with nothing written, if one was removed, settled or added again meanwhile. They are
    locked only at the very end, so no request waits for the writing.
    """
    seqs = [each.file.seq for each in ready]
    try:
        async with database.transaction(ready[0].file.project_id) as db:
            document_ids = await _write(db, ready)
            # In one update. A second would check its keys again, and lock the store out of order.
            done = [(each.file, each.bytes, each.prepared.unread) for each in ready]
            if not await store_files.complete(db, done):
                raise _Overtaken
            await db.execute("DELETE FROM documents WHERE store_file_seq = ANY($1)", seqs)
            await db.execute(
                """UPDATE documents SET store_file_seq = ($1::bigint[])[array_position($2, id)]
                   WHERE id = ANY($2)""",
                seqs,
                document_ids,
            )
    except _Overtaken:
        return False
    return True


async def _write(db: ProjectSession, ready: Sequence[Indexed]) -> list[int]:
    written = await db.fetch(
        """WITH given AS (
               SELECT nextval(pg_get_serial_sequence('documents', 'id')) AS id, seq, file.*
               FROM vector_stores, unnest(
                   $4::text[], $5::int[], $6::bigint[], $7::int[], $8::bytea[], $9::bytea[],
                   $10::bytea[]
               ) WITH ORDINALITY AS file (embedder, chunks, terms, tokens, name, text, marks, nth)
               WHERE project_id = $1 AND vector_stores.id = $2
           ), document AS (
               INSERT INTO documents (id, store_seq, embedder, postings_format,
                                      chunk_count, term_count, token_count, name_terms)
               SELECT id, seq, embedder, $3, chunks, terms, tokens, name FROM given
           ), whole AS (
               INSERT INTO document_texts (document_id, text, marks)
               SELECT id, convert_from(text, 'UTF8'), convert_from(marks, 'UTF8')::json FROM given
           )
           SELECT id, seq FROM given ORDER BY nth""",
        db.project_id,
        ready[0].file.vector_store_id,
        postings.FORMAT,
        *zip(*map(_document_row, ready), strict=True),
    )
    if not written:
        raise _Overtaken
    store_seq = written[0]["seq"]
    files = {row["id"]: each.prepared for row, each in zip(written, ready, strict=True)}
    step = max(_NUMBERS_AT_ONCE // ready[0].prepared.vectors.shape[1], 1)
    for columns in _in_columns(_chunk_rows(files, step), step):
        await db.execute(
            """WITH given AS (
                   SELECT *
                   FROM unnest($2::bigint[], $3::int[], $4::bytea[], $5::text[], $6::bytea[])
                       AS _ (document_id, position, text, embedding, marks)
               ), texts AS (
                   INSERT INTO chunks (document_id, position, text, marks)
                   SELECT document_id, position, convert_from(text, 'UTF8'),
                       nullif(convert_from(marks, 'UTF8'), '')::json
                   FROM given
               )
               INSERT INTO chunk_vectors
               SELECT $1, document_id, position, embedding::halfvec FROM given""",
            store_seq,
            *columns,
        )
    for columns in _in_columns(_posting_rows(files), _POSTINGS_AT_ONCE):
        await db.execute(
            "INSERT INTO postings SELECT $1, * FROM unnest($2::int8[], $3::int8[], $4::bytea[])",
            store_seq,
            *columns,
        )
    return list(files)


def _document_row(indexed: Indexed) -> tuple[object, ...]:
    file = indexed.prepared
    counts = len(file.chunks), file.term_count, file.token_count
    return indexed.embedder, *counts, file.name_terms, file.text, file.marks


def _chunk_rows(files: Mapping[int, PreparedFile], step: int) -> Iterator[tuple[object, ...]]:
    for document_id, file in files.items():
        for start in range(0, len(file.chunks), step):
            part = slice(start, start + step)
            vectors = map(vector_literal, file.vectors[part])
            texts, marks = file.chunks[part], file.chunk_marks[part]
            yield from zip(repeat(document_id), count(start), texts, vectors, marks)


def _posting_rows(files: Mapping[int, PreparedFile]) -> Iterator[tuple[object, ...]]:
    for document_id, file in files.items():
        for start in range(0, len(file.terms), _POSTINGS_AT_ONCE):
            part = slice(start, start + _POSTINGS_AT_ONCE)
            yield from zip(file.terms[part].tolist(), repeat(document_id), file.postings[part])


def _in_columns(rows: Iterator[tuple[object, ...]], size: int) -> Iterator[list[Sequence[object]]]:
    while some := list(islice(rows, size)):
        yield list(zip(*some, strict=True))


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
