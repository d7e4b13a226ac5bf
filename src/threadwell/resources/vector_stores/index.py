"""The queries of one search, over the documents that the stores held when it began."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from threadwell.records.places import Mark
from threadwell.records.search import Filter
from threadwell.records.vector_stores import StoredAttributes, VectorStore
from threadwell.resources.vector_stores import filters
from threadwell.resources.vector_stores.documents import index_names, vector_literal
from threadwell.retrieval.corpus import Corpus, KeywordScores
from threadwell.retrieval.names import Names
from threadwell.retrieval.postings import TermPostings
from threadwell.retrieval.queries import KeywordQuery
from threadwell.retrieval.scoring import QueryVector
from threadwell.retrieval.sketches import Sketches
from threadwell.storage.database import Database, Row

# A plan that suits a large store reads whole tables, and a small store must not inherit it.
_PLAN_FOR_THESE_STORES = (
    "SET LOCAL plan_cache_mode = force_custom_plan; SET LOCAL enable_seqscan = off"
)
_LISTED = """unnest($2::bigint[], $3::integer[]) AS listed (document_id, position)
    JOIN chunk_vectors USING (document_id, position)"""


@dataclass(frozen=True, slots=True)
class Passage:
    vector_store_id: str
    file_id: str
    filename: str
    attributes: StoredAttributes
    text: str
    marks: list[Mark]
    overlaps_next: bool = False  # Whether the chunk with the next number repeats its end.


@dataclass(frozen=True, slots=True)
class Narrowing:
    """Which of the stores' files may be found."""

    attributes: Filter | None = None
    file_ids: Sequence[str] | None = None

    def condition(self, arguments: list[object]) -> str | None:
        """On a row of `vector_store_files member`."""
        conditions = [filters.condition(self.attributes, arguments)] if self.attributes else []
        if self.file_ids is not None:
            arguments.append(self.file_ids)
            conditions.append(f"member.id = ANY(${len(arguments)})")
        return " AND ".join(conditions) or None


class Index:
    """Chunks are known by their number in `corpus`."""

    def __init__(self, database: Database, stores: Sequence[VectorStore]) -> None:
        self._database = database
        self._stores = [store.seq for store in stores]
        self._project_id = stores[0].project_id if stores else 0
        self.corpus = Corpus(np.empty(0, np.int64), np.empty(0, np.int64), 0)
        self._names = Names(self.corpus.files, self.corpus.chunks, b"")
        self._eligible: dict[str, NDArray[np.int64]] = {}  # Documents that pass, by embedder.

    @classmethod
    async def open(cls, database: Database, stores: Sequence[VectorStore], only: Narrowing) -> Self:
        index = cls(database, stores)
        if not await index._read_documents(only):
            await index_names(database.across_projects(), index._stores)
            await index._read_documents(only)
        return index

    @property
    def embedders(self) -> set[str]:
        """Those of the documents that can be found."""
        return {embedder for embedder, documents in self._eligible.items() if len(documents)}

    async def keyword_scores(self, query: KeywordQuery) -> KeywordScores:
        rows = await self._fetch(
            # One aggregate for each term, because GROUP BY would sort all of their lists.
            """SELECT wanted, lists, entries FROM unnest($2::bigint[]) AS wanted, LATERAL (
                   SELECT string_agg(int8send(document_id) || int8send(length(entries)), ''),
                          string_agg(entries, '')
                   FROM (  -- Each kind has an index of its own.
                       SELECT document_id, entries FROM postings
                       WHERE store_seq = ANY($1) AND term = wanted AND length(entries) <= 1024
                       UNION ALL
                       SELECT document_id, entries FROM postings
                       WHERE store_seq = ANY($1) AND term = wanted AND length(entries) > 1024
                   ) AS every
               ) AS found (lists, entries) WHERE lists IS NOT NULL""",
            self._stores,
            list(query.weights),
        )

        def score() -> KeywordScores:
            found = {term: _term_postings(lists, entries) for term, lists, entries in rows}
            scores = self.corpus.score(query.weights, found, self._names)
            eligible = np.isin(self.corpus.files, np.concatenate(list(self._eligible.values())))
            return scores if eligible.all() else scores.only(eligible, self.corpus)

        return await asyncio.to_thread(score)

    async def nearest(self, query: QueryVector, count: int, sketches: Sketches) -> dict[int, float]:
        """The cosines of the closest chunks. Only in a large store is the scan not exact."""
        documents = self._eligible[query.embedder]
        chunks = self.corpus.chunks[np.searchsorted(self.corpus.files, documents)]
        shortlist = await sketches.shortlist(self._project_id, query.vector, documents, chunks)
        if not shortlist:
            return await self._scan(query, documents, count)
        listed = shortlist.documents.tolist(), shortlist.positions.tolist()
        found = await self._cosines(query, f"{_LISTED} ORDER BY distance LIMIT $4", *listed, count)
        if len(shortlist.unsketched):
            found |= await self._scan(query, shortlist.unsketched, count)
        return dict(sorted(found.items(), key=lambda pair: -pair[1])[:count])

    async def cosines(self, query: QueryVector, numbers: Sequence[int]) -> dict[int, float]:
        """Leaves out chunks whose vectors came from another embedder."""
        documents, positions = self.corpus.locate(np.array(numbers, np.int64))
        usable = np.isin(documents, self._eligible[query.embedder])
        if not usable.any():
            return {}
        return await self._cosines(
            query, _LISTED, documents[usable].tolist(), positions[usable].tolist()
        )

    async def passages(self, numbers: Sequence[int]) -> dict[int, Passage]:
        """Leaves out chunks that have been deleted since the search began."""
        documents, positions = self.corpus.locate(np.array(numbers, np.int64))
        rows = await self._fetch(
            """SELECT number, vector_store_id, files.id, filename, attributes, text,
                   coalesce(marks, '[]'), overlap_tokens > 0 AND position + 1 < chunk_count
               FROM unnest($1::bigint[], $2::bigint[], $3::integer[])
                   AS wanted (number, document_id, position)
               JOIN chunks USING (document_id, position)
               JOIN documents ON documents.id = document_id
               JOIN vector_store_files member ON member.seq = store_file_seq
               JOIN files ON files.project_id = member.project_id AND files.id = member.id""",
            numbers,
            documents.tolist(),
            positions.tolist(),
        )
        return {number: Passage(*fields) for number, *fields in rows}

    async def _read_documents(self, only: Narrowing) -> bool:
        """False if some lack the terms of their names, as those of an earlier release do."""
        arguments: list[object] = [self._stores]
        passes = only.condition(arguments)
        join = "JOIN vector_store_files member ON seq = store_file_seq" if passes else ""
        rows = await self._fetch(
            f"""SELECT embedder, sum(term_count)::bigint AS terms,
                    string_agg(int8send(documents.id) || int8send(chunk_count)
                               || int8send(coalesce(length(name_terms), 0)), '') AS documents,
                    string_agg(name_terms, '') AS names, every(name_terms IS NOT NULL) AS is_named,
                    string_agg(int8send(documents.id), '')
                        FILTER (WHERE {passes or "true"}) AS eligible
                FROM documents {join} WHERE store_seq = ANY($1) GROUP BY embedder""",
            *arguments,
        )
        ids, chunks, name_sizes = _columns(b"".join(row["documents"] for row in rows), 3)
        order = np.argsort(ids)
        self.corpus = Corpus(ids[order], chunks[order], sum(row["terms"] for row in rows))
        names = b"".join(row["names"] or b"" for row in rows)
        self._names = Names(np.argsort(order), name_sizes, names)
        self._eligible = {
            row["embedder"]: np.sort(_columns(row["eligible"] or b"", 1)[0]) for row in rows
        }
        return all(row["is_named"] for row in rows)

    async def _scan(
        self, query: QueryVector, documents: NDArray[np.int64], count: int
    ) -> dict[int, float]:
        if len(documents) == len(self.corpus.files):
            where, wanted = "store_seq = ANY($2)", self._stores
        else:
            where, wanted = "document_id = ANY($2)", documents.tolist()
        source = f"chunk_vectors WHERE {where} ORDER BY distance LIMIT $3"
        return await self._cosines(query, source, wanted, count)

    async def _cosines(
        self, query: QueryVector, source: str, *arguments: object
    ) -> dict[int, float]:
        # Another process may have added vectors of a different length since the search began.
        # In WHERE, that check would make a large store look too small for a parallel scan.
        rows = await self._fetch(
            f"""SELECT document_id, position,
                    CASE WHEN vector_dims(embedding) = {len(query.vector)}
                    THEN embedding <#> (SELECT $1::text::halfvec) END AS distance
                FROM {source}""",
            vector_literal(query.vector),
            *arguments,
        )
        documents, positions = np.array([row[:2] for row in rows], np.int64).reshape(-1, 2).T
        numbers = self.corpus.numbers(documents, positions).tolist()
        return {n: -row["distance"] for n, row in zip(numbers, rows, strict=True) if n >= 0}

    async def _fetch(self, query: str, *arguments: object) -> list[Row]:
        """The stores were found within the caller's project, and every query starts from them."""
        async with self._database.transaction(self._project_id) as db:
            db.begin_with(_PLAN_FOR_THESE_STORES)
            return await db.fetch(query, *arguments)


def _columns(packed: bytes, count: int) -> tuple[NDArray[np.int64], ...]:
    """Reads rows of `int8send` values, which is far cheaper than an object for each."""
    return tuple(np.frombuffer(packed, ">i8").astype(np.int64).reshape(-1, count).T)


def _term_postings(lists: bytes, entries: bytes) -> TermPostings:
    documents, sizes = _columns(lists, 2)
    return TermPostings(documents, sizes, entries)
