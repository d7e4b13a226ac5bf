"""Writes a large store's rows as indexing would, in a few minutes where that takes twenty.

A file is sentences of SciFact drawn at random. Each of its 100 chunks has six of them, about 200
tokens, and shares three with the next. Its attribute `percentile` goes from 0 to 99.
"""

import re
from functools import cache
from itertools import chain, repeat

import asyncpg
import numpy as np
from pgvector.asyncpg import register_vector

from threadwell.retrieval import names, postings
from threadwell.retrieval.documents import READER_VERSION
from threadwell.retrieval.terms import analyzer

CHUNKS, SENTENCES_A_CHUNK, STRIDE = 100, 6, 3
_WINDOWS = STRIDE * np.arange(CHUNKS)[:, None] + np.arange(SENTENCES_A_CHUNK)

_ADD_FILE = """
WITH file AS (
    INSERT INTO files (project_id, id, filename, purpose, bytes, blob_key)
    SELECT project_id, $2, $3, 'assistants', 0, $2 FROM vector_stores WHERE id = $1 RETURNING *
), member AS (
    INSERT INTO vector_store_files (project_id, vector_store_id, id, status, max_chunk_tokens,
                                    overlap_tokens, attributes, reader)
    SELECT project_id, $1, id, 'completed', 200, 100, jsonb_build_object('percentile', $4::int), $5
    FROM file RETURNING seq
)
INSERT INTO documents (store_file_seq, store_seq, embedder, postings_format, chunk_count,
                       term_count, token_count, name_terms)
SELECT member.seq, store.seq, $6, $7, $8, $9, 10000, $10 FROM member, vector_stores store
WHERE store.id = $1 RETURNING id, store_seq
"""


async def fill(database_url, store_id, data, embedder, files):
    sentences = [s for text in data.documents.values() for s in re.split(r"(?<=\.)\s+", text) if s]
    terms, sums = [analyzer().terms(each) for each in sentences], embedder.sums(sentences)
    postings.term_key = cache(postings.term_key)
    random = np.random.default_rng(0)

    db = await asyncpg.connect(database_url, server_settings={"synchronous_commit": "off"})
    await register_vector(db)
    indexes = await db.fetch(
        "SELECT indexname, indexdef FROM pg_indexes WHERE tablename = 'postings'"
    )
    for name, _ in indexes:  # Building them at the end is many times quicker.
        await db.execute(f"DROP INDEX {name}")
    for number in range(files):
        chunks = random.integers(len(sentences), size=_WINDOWS.max() + 1)[_WINDOWS]
        vectors = embedder.finished(sums[chunks].sum(axis=1))
        lists, term_count = postings.pack([*chain(*(terms[n] for n in each))] for each in chunks)
        filename, label = f"{number}.txt", f"{embedder.name}:{vectors.shape[1]}"
        file = store_id, f"file-{number}", filename, number % 100, READER_VERSION
        document = label, postings.FORMAT, CHUNKS, term_count, names.stored_terms(filename)
        document_id, store_seq = await db.fetchrow(_ADD_FILE, *file, *document)

        texts = (" ".join(sentences[n] for n in each) for each in chunks)
        ids, seqs = repeat(document_id), repeat(store_seq)
        for table, columns in {
            "chunks": (ids, range(CHUNKS), texts, repeat(None)),
            "chunk_vectors": (seqs, ids, range(CHUNKS), vectors),
            "postings": (seqs, lists, ids, lists.values()),
        }.items():
            await db.copy_records_to_table(table, records=zip(*columns, strict=False))
    for _, definition in indexes:
        await db.execute(definition)
    await db.execute("VACUUM ANALYZE")
    await db.close()
