"""The `file_search` tool: searches the run's stores, and turns markers into citations."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from typing import Any

from threadwell.errors import RunFailure
from threadwell.records.calls import CallDetails, SearchHit, ToolCall, ToolName
from threadwell.records.search import MAX_QUERIES, MAX_QUERY_LENGTH, RankingOptions
from threadwell.records.vector_stores import VectorStore
from threadwell.resources.vector_stores import documents, search, stores
from threadwell.resources.vector_stores.search import Hit
from threadwell.retrieval.chunking import shorten
from threadwell.retrieval.service import Retrieval
from threadwell.storage.database import Database
from threadwell.tokens import count_tokens
from threadwell.tools.base import Annotator, Description, Piece, Result, ToolScope
from threadwell.tools.file_search.citations import CitationScanner, Source, marker_for, numbers_in

WAIT_FOR_FILES_SECONDS = 60
# Some programs make a store and run at once. The hosted models were slow enough to hide the race.
NEW_STORE_SECONDS = 10
_DEFAULT_RESULTS = 20
_MAX_TOKENS = 16_000
_SHORT_DOCUMENT_TOKENS = 4_000
_SHORTEST_EXCERPT_TOKENS = 16
_WHOLE_DOCUMENTS = 0  # The first number of their markers. Searches count from 1.

_SUMMARY = "Searches the user's files. Give one short query for each thing that you need to find."
_PARAMETERS = {
    "type": "object",
    "properties": {"queries": {"type": "array", "items": {"type": "string"}, "minItems": 1}},
    "required": ["queries"],
}
_GUIDANCE = (
    "Search the user's files before answering anything that they may cover. Each passage is headed "
    "by a marker in 【】 brackets. After a statement that rests on a passage, copy its marker."
)


class FileSearch:
    name: ToolName = "file_search"
    repeatable = True
    streamed_argument = None

    def __init__(self, database: Database, retrieval: Retrieval) -> None:
        self._database = database
        self._retrieval = retrieval

    async def describe(self, scope: ToolScope) -> Description:
        await self._stores(scope)
        deadline = time.monotonic() + WAIT_FOR_FILES_SECONDS
        for store_id in scope.vector_store_ids:
            # A v1 program has no store to poll, so it cannot wait for its assistant's files itself.
            if store_id == scope.thread_vector_store_id or scope.short_documents_whole:
                await self._wait_for_files(scope.project_id, store_id, deadline)
        guidance = [_GUIDANCE]
        if whole := await self._whole_documents(scope):
            guidance.append("These files are given whole, and need no search:")
            guidance += [_headed(source.marker, source.text) for source in whole]
        return Description(_SUMMARY, _PARAMETERS, "\n\n".join(guidance))

    def unrun(self, scope: ToolScope, arguments: dict[str, Any], failure: str = "") -> CallDetails:
        return {"ranking_options": scope.options.get("ranking_options", {}), "hits": []}

    async def call(
        self, scope: ToolScope, arguments: dict[str, Any], earlier: Sequence[ToolCall]
    ) -> Result:
        given = (query.strip()[:MAX_QUERY_LENGTH] for query in arguments["queries"])
        queries = list(dict.fromkeys(filter(None, given)))[:MAX_QUERIES]
        limit = scope.options.get("max_num_results") or _DEFAULT_RESULTS
        ranking = RankingOptions.model_validate(scope.options.get("ranking_options", {}))
        searched = await self._stores(scope)
        for store in searched:
            if (left := store.created_at.timestamp() + NEW_STORE_SECONDS - time.time()) > 0:
                await self._wait_for_files(scope.project_id, store.id, time.monotonic() + left)
        rankings = await search.search(
            self._database, self._retrieval, searched, queries, limit, ranking
        )
        distinct = search.interleave(rankings, lambda hit: hit.passage.text)[:limit]
        fitting = await asyncio.to_thread(_within_budget, distinct, _budget(scope))
        number = 1 + max((numbers_in(source.marker)[0] for source in _found(earlier)), default=0)
        hits = [
            SearchHit(
                file_id=hit.passage.file_id,
                file_name=hit.passage.filename,
                score=hit.score,
                attributes=hit.passage.attributes,
                text=hit.passage.text,
                marker=marker_for(number, position, hit.passage.filename),
            )
            for position, hit in enumerate(search.by_score(fitting))
        ]
        output = "\n\n".join(_headed(hit["marker"], hit["text"]) for hit in hits)
        return Result(output or "No passages were found.", {"queries": queries, "hits": hits})

    def annotator(self, scope: ToolScope, earlier: Sequence[ToolCall]) -> Annotator:
        async def sources() -> list[Source]:
            return [*await self._whole_documents(scope), *_found(earlier)]

        return _Citations(sources)

    async def _stores(self, scope: ToolScope) -> list[VectorStore]:
        found = await stores.use(
            self._database.statements(scope.project_id), scope.vector_store_ids
        )
        for store in found:
            if store.is_expired:
                raise RunFailure(
                    f"Vector store {store.id} is expired. Create a new one with the same files, "
                    "and put it in the tool_resources of the thread or assistant.",
                    "invalid_prompt",
                )
        return found

    async def _wait_for_files(self, project_id: int, store_id: str, deadline: float) -> None:
        db = self._database.statements(project_id)
        with self._database.bus.subscribe(stores.topic(project_id, store_id)) as subscription:
            while await stores.is_busy(db, store_id) and (left := deadline - time.monotonic()) > 0:
                await subscription.wait_for_signal(min(left, 1))

    async def _whole_documents(self, scope: ToolScope) -> list[Source]:
        if not (scope.short_documents_whole and scope.vector_store_ids):
            return []
        db, budget = self._database.statements(scope.project_id), _budget(scope)
        texts = await documents.short_texts(
            db, scope.vector_store_ids, min(_SHORT_DOCUMENT_TOKENS, budget), budget
        )
        return [
            Source(
                marker_for(_WHOLE_DOCUMENTS, whole.position, whole.filename),
                whole.file_id,
                whole.filename,
                whole.text,
            )
            for whole in texts
        ]


class _Citations:
    """A scanner whose sources are fetched when the first text arrives."""

    def __init__(self, sources: Callable[[], Awaitable[list[Source]]]) -> None:
        self._sources = sources
        self._scanner: CitationScanner | None = None

    async def feed(self, text: str) -> list[Piece]:
        self._scanner = self._scanner or CitationScanner(await self._sources())
        return await self._scanner.feed(text)

    async def flush(self) -> list[Piece]:
        return await self._scanner.flush() if self._scanner else []


def _found(calls: Sequence[ToolCall]) -> list[Source]:
    return [
        Source(
            hit["marker"],
            hit["file_id"],
            hit["file_name"],
            hit["text"],
            call["details"].get("queries", ()),
        )
        for call in calls
        for hit in call["details"].get("hits", [])
    ]


def _headed(marker: str, text: str) -> str:
    return f"{marker}\n{text}"


def _budget(scope: ToolScope) -> int:
    """Leaves a small model room for its instructions, the conversation and its answer."""
    return min(_MAX_TOKENS, scope.context_window // 3)


def _within_budget(hits: Sequence[Hit], budget: int) -> list[Hit]:
    """If not even the best hit fits, its beginning is better than nothing."""
    kept: list[Hit] = []
    for hit in hits:
        budget -= count_tokens(_headed(marker_for(0, 0, hit.passage.filename), "\n\n")) + 1
        if (cost := count_tokens(hit.passage.text)) > budget:
            if not kept:
                excerpt = shorten(hit.passage.text, max(budget, _SHORTEST_EXCERPT_TOKENS))
                kept.append(replace(hit, passage=replace(hit.passage, text=excerpt)))
            break
        kept.append(hit)
        budget -= cost
    return kept
