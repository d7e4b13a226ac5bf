"""The `file_search` tool: searches the run's stores, and turns markers into citations."""

import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from threadwell import metering
from threadwell.errors import RunFailure
from threadwell.records.calls import CallDetails, ToolCall, ToolName
from threadwell.records.places import headed, in_characters
from threadwell.records.vector_stores import VectorStore
from threadwell.resources.vector_stores import stores, texts
from threadwell.resources.vector_stores.catalog import Catalog
from threadwell.retrieval.service import Retrieval
from threadwell.storage.database import Database
from threadwell.tools.base import Annotator, Description, Piece, Result, ToolScope
from threadwell.tools.file_search.citations import CitationScanner, marker_for, numbers_in
from threadwell.tools.file_search.lookup import Lookup, budget_of
from threadwell.tools.file_search.quotes import Source
from threadwell.tools.file_search.wording import MOST_TROUBLES, troubles

WAIT_FOR_FILES_SECONDS = 60
# Some programs make a store and run at once. The hosted models were slow enough to hide the race.
NEW_STORE_SECONDS = 10
_SHORT_DOCUMENT_TOKENS = 4_000
_WHOLE_DOCUMENTS = 0  # The first number of their markers. Searches count from 1.

_SUMMARY = (
    "Searches the user's files. Give one short query for each thing that you need to find. "
    "To read or summarise a file, give its name and no queries. "
    "To list the files, give an empty list of queries."
)
_STRINGS = {"type": "array", "items": {"type": "string"}}
_PARAMETERS = {
    "type": "object",
    "properties": {
        "queries": _STRINGS,
        "files": {**_STRINGS, "description": "Only the files with these names."},
        "pages": {"type": "string", "description": "The pages to read, such as 3-5."},
        "part": {"type": "integer", "minimum": 0, "maximum": 1_000_000},
    },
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
            guidance += [headed(source.marker, source.text, source.marks) for source in whole]
        if troubled := await self._troubled_files(scope):
            guidance.append("\n".join(["Tell the user if one of these matters:", *troubled]))
        return Description(_SUMMARY, _PARAMETERS, "\n\n".join(guidance))

    def unrun(self, scope: ToolScope, arguments: dict[str, Any], failure: str = "") -> CallDetails:
        return {"ranking_options": scope.options.get("ranking_options", {}), "hits": []}

    async def call(
        self, scope: ToolScope, arguments: dict[str, Any], earlier: Sequence[ToolCall]
    ) -> Result:
        searched = await self._stores(scope)
        for store in searched:
            if (left := store.created_at.timestamp() + NEW_STORE_SECONDS - time.time()) > 0:
                await self._wait_for_files(scope.project_id, store.id, time.monotonic() + left)
        number = 1 + max((numbers_in(source.marker)[0] for source in _found(earlier)), default=0)
        lookup = Lookup(self._database, self._retrieval, scope, searched, number)
        metering.charge(metering.Use("file_search", detail=",".join(each.id for each in searched)))
        return await lookup.answer(arguments)

    def annotator(self, scope: ToolScope, earlier: Sequence[ToolCall]) -> Annotator:
        async def sources() -> list[Source]:
            return [*await self._whole_documents(scope), *_found(earlier)]

        return _Citations(sources, scope.options.get("drops_false_markers", False))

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

    async def _troubled_files(self, scope: ToolScope) -> list[str]:
        """Said at once, since a model may answer about a file without ever searching it."""
        store_ids = [
            store_id
            for store_id in scope.vector_store_ids
            if store_id == scope.thread_vector_store_id or scope.short_documents_whole
        ]
        catalog = Catalog(self._database.statements(scope.project_id), store_ids)
        return troubles(await catalog.not_whole(MOST_TROUBLES + 1))

    async def _whole_documents(self, scope: ToolScope) -> list[Source]:
        if not (scope.short_documents_whole and scope.vector_store_ids):
            return []
        db, budget = self._database.statements(scope.project_id), budget_of(scope)
        short = await texts.short_texts(
            db, scope.vector_store_ids, min(_SHORT_DOCUMENT_TOKENS, budget), budget
        )
        return [
            Source(
                marker_for(_WHOLE_DOCUMENTS, whole.position, whole.filename),
                whole.file_id,
                whole.filename,
                whole.text,
                marks=in_characters(whole.marks, whole.text.encode()),
            )
            for whole in short
        ]


class _Citations:
    """A scanner whose sources are fetched when the first text arrives."""

    def __init__(self, sources: Callable[[], Awaitable[list[Source]]], drops_false: bool) -> None:
        self._drops_false = drops_false
        self._sources = sources
        self._scanner: CitationScanner | None = None

    async def feed(self, text: str) -> list[Piece]:
        if self._scanner is None:
            self._scanner = CitationScanner(await self._sources(), drops_false=self._drops_false)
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
            hit.get("marks", ()),
        )
        for call in calls
        for hit in call["details"].get("hits", [])
    ]
