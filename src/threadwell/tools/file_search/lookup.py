"""One call of the tool: a search, a reading or a list of the files."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter

from threadwell.records.calls import SearchHit
from threadwell.records.places import headed, marks_within
from threadwell.records.search import MAX_QUERIES, MAX_QUERY_LENGTH, Filter, RankingOptions
from threadwell.records.vector_stores import VectorStore
from threadwell.resources.vector_stores import search, texts
from threadwell.resources.vector_stores.catalog import Catalog, Entry
from threadwell.resources.vector_stores.index import Narrowing, Passage
from threadwell.resources.vector_stores.search import Hit
from threadwell.retrieval.chunking import shorten
from threadwell.retrieval.service import Retrieval
from threadwell.storage.database import Database
from threadwell.text import quoted_name
from threadwell.tokens import count_tokens
from threadwell.tools.base import Result, ToolScope
from threadwell.tools.file_search import reading
from threadwell.tools.file_search.citations import marker_for
from threadwell.tools.file_search.wording import MOST_TROUBLES, described, told_apart, troubles

_DEFAULT_RESULTS = 20
_MAX_TOKENS = 16_000
_SHORTEST_EXCERPT_TOKENS = 16
_MOST_NAMES = 20
_MOST_MATCHES = 200
_MOST_READ_AT_ONCE = 5
_MOST_LISTED = 400
_LIST_FRAME_TOKENS = 40  # For the lines before and after a list.
_FILTER: TypeAdapter[Filter] = TypeAdapter(Filter)


def budget_of(scope: ToolScope) -> int:
    """Leaves a small model room for its instructions, the conversation and its answer."""
    return min(_MAX_TOKENS, scope.context_window // 3)


class Lookup:
    def __init__(
        self,
        database: Database,
        retrieval: Retrieval,
        scope: ToolScope,
        stores: Sequence[VectorStore],
        number: int,
    ) -> None:
        """`number` is the first of each of its markers."""
        self._database = database
        self._retrieval = retrieval
        self._options = scope.options
        self._stores = stores
        self._number = number
        self._budget = budget_of(scope)
        self._db = database.statements(scope.project_id)
        given = scope.options.get("filters")
        self._filter = _FILTER.validate_python(given) if given else None
        self._catalog = Catalog(self._db, [store.id for store in stores], self._filter)
        self._hits: list[SearchHit] = []
        self._notes: list[str] = []
        self._named: list[str] = []

    async def answer(self, arguments: dict[str, Any]) -> Result:
        queries = _distinct(arguments["queries"])[:MAX_QUERIES]
        names = _distinct(arguments.get("files") or [])
        pages, part = (arguments.get("pages") or "").strip(), arguments.get("part") or None
        files = await self._files_called(names)
        if queries and (files or not names):
            await self._search(queries, files)
            if pages:
                self._notes.append("All pages were searched. To read `pages`, give no queries.")
        elif files:
            await self._read(files, pages, part)
        else:
            await self._list(None if names else part)
        await self._tell_namesakes_apart()
        passages = (headed(hit["marker"], hit["text"], hit.get("marks", ())) for hit in self._hits)
        output = "\n\n".join(filter(None, [*passages, "\n".join(self._notes)]))
        return Result(output, {"queries": queries, "hits": self._hits, "named": self._named})

    async def _files_called(self, names: Sequence[str]) -> list[Entry]:
        found: dict[str, Entry] = {}
        if len(names) > _MOST_NAMES:
            self._notes.append(f"Only the first {_MOST_NAMES} names were used.")
        for name in names[:_MOST_NAMES]:
            # A long name is shown cut short, and a model may give a folder or a marker's quotes.
            entries = await self._catalog.called(name.strip("\"'…") or name, _MOST_MATCHES + 1)
            if not entries and (base := name.rpartition("/")[2]) not in ("", name):
                entries = await self._catalog.called(base, _MOST_MATCHES + 1)
            if not entries:
                self._notes.append(f"No file is called {quoted_name(name)}.")
            elif len(entries) > _MOST_MATCHES:
                self._notes.append(
                    f"Only the newest {_MOST_MATCHES} matches of {quoted_name(name)} were used."
                )
            found |= {entry.file_id: entry for entry in entries[:_MOST_MATCHES]}
        return list(found.values())

    async def _search(self, queries: Sequence[str], files: Sequence[Entry]) -> None:
        limit = self._options.get("max_num_results") or _DEFAULT_RESULTS
        ranking = RankingOptions.model_validate(self._options.get("ranking_options", {}))
        only = Narrowing(self._filter, [file.file_id for file in files] or None)
        rankings, troubled = await asyncio.gather(
            search.search(
                self._database, self._retrieval, self._stores, queries, limit, ranking, only
            ),
            self._catalog.not_whole(0 if files else MOST_TROUBLES + 1),
        )
        # Files are named in order to compare them, so each keeps a passage that they share.
        distinct = search.interleave(
            rankings, lambda hit: (hit.passage.text, hit.passage.file_id if files else None)
        )[:limit]
        for hit in search.by_score(await asyncio.to_thread(_within_budget, distinct, self._budget)):
            self._add(hit.passage, hit.score)
        if not self._hits:
            self._notes.append("No passages were found.")
        troubled += [file for file in files if file.status != "completed" or file.unread]
        self._notes += troubles(troubled)
        self._named += (entry.file_id for entry in troubled[:MOST_TROUBLES])

    async def _read(self, files: Sequence[Entry], pages: str, part: int | None) -> None:
        files, others = files[:_MOST_READ_AT_ONCE], files[_MOST_READ_AT_ONCE:]
        for file, line in zip(files, described(files), strict=True):
            self._named.append(file.file_id)
            if not (outline := await texts.outline(self._db, file.seq)):
                self._notes.append(line)
                continue
            try:
                read = await reading.read(
                    self._db, outline, pages, part, self._budget // len(files)
                )
            except reading.Unreadable as reason:
                self._notes.append(f"{line} {reason}")
                continue
            for each in read.excerpts:
                self._add(
                    Passage(
                        file.vector_store_id,
                        file.file_id,
                        file.filename,
                        file.attributes,
                        each.text,
                        each.marks,
                    ),
                    1,
                )
            self._notes.append(f"{line} {read.note}")
        if others:
            self._notes.append(f"{len(others)} more files match, and were not read. The first are:")
            self._name(others[:_MOST_NAMES])

    async def _list(self, part: int | None) -> None:
        part = part or 1
        entries = await self._catalog.oldest(part * _MOST_LISTED + 1)
        parts = await asyncio.to_thread(_in_parts, entries, self._budget)
        if part > len(parts):
            self._notes.append("There are no more files." if part > 1 else "There are no files.")
            return
        self._notes.append("The files are:")
        self._name(parts[part - 1])
        if part < len(parts):
            self._notes.append(f"There are more. To list them, give `part` {part + 1}.")

    async def _tell_namesakes_apart(self) -> None:
        names = {hit["file_id"]: hit["file_name"] for hit in self._hits}
        counts = Counter(names.values())
        if shared := [file_id for file_id, name in names.items() if counts[name] > 1]:
            self._notes += told_apart(self._hits, await self._catalog.with_ids(shared))

    def _name(self, entries: Sequence[Entry]) -> None:
        self._notes += described(entries)
        self._named += (entry.file_id for entry in entries)

    def _add(self, passage: Passage, score: float) -> None:
        hit = SearchHit(
            file_id=passage.file_id,
            file_name=passage.filename,
            score=score,
            vector_store_id=passage.vector_store_id,
            attributes=passage.attributes,
            text=passage.text,
            marker=marker_for(self._number, len(self._hits), passage.filename),
        )
        if passage.marks:
            hit["marks"] = passage.marks
        self._hits.append(hit)


def _distinct(given: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, (text.strip()[:MAX_QUERY_LENGTH] for text in given))))


def _in_parts(entries: Sequence[Entry], budget: int) -> list[list[Entry]]:
    """Each part is within the budget, or is one file."""
    parts: list[list[Entry]] = []
    left = 0
    seen: set[str] = set()
    for entry in entries:
        # Later files must not move a cut, so a namesake pays for its forerunner's id too.
        ids = 2 * count_tokens(f" (id {entry.file_id})") if entry.filename in seen else 0
        seen.add(entry.filename)
        cost = count_tokens(described([entry])[0]) + ids + 1
        if cost > left or len(parts[-1]) == _MOST_LISTED:
            parts.append([])
            left = budget - _LIST_FRAME_TOKENS
        parts[-1].append(entry)
        left -= cost
    return parts


def _within_budget(hits: Sequence[Hit], budget: int) -> list[Hit]:
    """If not even the best hit fits, its beginning is better than nothing."""
    kept: list[Hit] = []
    for hit in hits:
        passage = hit.passage
        budget -= (
            count_tokens(headed(marker_for(0, 0, passage.filename), "\n\n", passage.marks)) + 1
        )
        if (cost := count_tokens(passage.text)) > budget:
            if not kept:
                text = shorten(passage.text, max(budget, _SHORTEST_EXCERPT_TOKENS))
                marks = marks_within(passage.marks, 0, len(text))
                kept.append(replace(hit, passage=replace(passage, text=text, marks=marks)))
            break
        kept.append(hit)
        budget -= cost
    return kept
