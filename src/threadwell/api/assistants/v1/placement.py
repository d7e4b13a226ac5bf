"""Decides which tools get a v1 file. In v1 files belong to assistants and messages, not to tools.

Stores that are made here never expire, since v1's files did not. They go with their last user.
"""

from collections.abc import Sequence
from typing import Any, Final

from threadwell.api.assistants.shapes.messages import AttachedFile, AttachedTool
from threadwell.api.assistants.shapes.runs import RunChoices
from threadwell.api.assistants.shapes.threads import CreateThread
from threadwell.api.assistants.shapes.tools import (
    CodeResources,
    SearchResources,
    ToolResources,
)
from threadwell.api.assistants.v1.requests import CreateMessageV1
from threadwell.records.rows import Assistant
from threadwell.resources import assistants, file_sets, files, threads, vector_stores
from threadwell.resources.assistants import ASSISTANTS
from threadwell.resources.deletion import implicit_stores
from threadwell.resources.tool_resources import MAX_CODE_FILES, ResourceChanges
from threadwell.resources.vector_stores import NewStore, additions_of
from threadwell.storage.database import ProjectSession

CODE: Final = "code_interpreter"
SEARCH: Final = "file_search"


async def lock(db: ProjectSession, assistant_id: str) -> Assistant:
    return await ASSISTANTS.get(db, assistant_id, lock="NO KEY UPDATE")


async def files_of(db: ProjectSession, assistant: Assistant) -> list[str]:
    return _once_each(assistant.code_file_ids + await _searched(db, assistant))


async def set_files(
    db: ProjectSession,
    assistant: Assistant,
    file_ids: list[str] | None,
    earlier_tools: list[dict[str, Any]],
) -> Assistant:
    """Gives a locked assistant exactly these files, or with None keeps those that it has.

    A new file goes to every tool that is on, and a tool that has just been switched on gets every
    file. Otherwise a file stays where it is, which keeps any split that was made under v2.
    """
    searched = await _searched(db, assistant)
    held = _once_each(assistant.code_file_ids + searched)
    wanted = held if file_ids is None else _once_each(file_ids)
    searchable = await _searchable(db, wanted)
    are_on, were_on = _kinds(assistant.tools), _kinds(earlier_tools)

    def share(tool: str, has: list[str], takes_new: bool) -> set[str]:
        if tool in are_on - were_on:
            return set(wanted)
        return set(has) | (set(wanted) - set(held) if takes_new else set())

    # A store is kept up to date while its tool is off, since a run may switch the tool on.
    has_store = assistant.vector_store_id is not None
    to_search = share(SEARCH, searched, SEARCH in are_on or has_store) & searchable
    to_code = share(CODE, assistant.code_file_ids, CODE in are_on)
    for_search = [each for each in wanted if each in to_search]
    # The code list also holds the files that no tool takes, since that costs nothing.
    for_code = [each for each in wanted if each in to_code or each not in to_search]
    values = {
        "code_file_ids": for_code[:MAX_CODE_FILES],
        "vector_store_id": await _store_with(db, assistant.vector_store_id, searched, for_search),
    }
    return await assistants.update(db, assistant, values)


async def lend_to_run(db: ProjectSession, request: RunChoices) -> None:
    """Gives all the assistant's files to a tool that was off when they were placed.

    The run may have chosen that tool for itself, or it may have been switched on under v2.
    """
    if request.tool_resources:
        return
    assistant = await ASSISTANTS.get(db, request.assistant_id)
    are_on = _kinds(assistant.tools if request.tools is None else request.stored("tools"))
    if SEARCH in are_on and assistant.code_file_ids and not assistant.vector_store_id:
        assistant = await lock(db, assistant.id)
        if not assistant.vector_store_id:  # Kept, so that later runs need not index them again.
            searchable = await _searchable(db, assistant.code_file_ids)
            store_id = await _new_store(db, [f for f in assistant.code_file_ids if f in searchable])
            await ASSISTANTS.update(db, assistant.id, {"vector_store_id": store_id})
    elif CODE in are_on and not (assistant.code_file_ids and CODE in _kinds(assistant.tools)):
        lent = (await files_of(db, assistant))[:MAX_CODE_FILES]
        request.tool_resources = ToolResources(code_interpreter=CodeResources(file_ids=lent))


async def attach_in_new_thread(
    db: ProjectSession, request: CreateThread, messages: Sequence[CreateMessageV1]
) -> None:
    _, any_searchable = await _attach(db, messages)
    if any_searchable and not request.tool_resources:
        store = SearchResources(vector_store_ids=[await _new_store(db, [])])
        request.tool_resources = ToolResources(file_search=store)


async def attach_in_thread(
    db: ProjectSession, thread_id: str, messages: Sequence[CreateMessageV1]
) -> None:
    """v1 had no limit for a whole thread, so its oldest code files make room for new ones."""
    if not any(message.file_ids for message in messages):
        return
    thread = await threads.lock(db, thread_id)
    for_code, any_searchable = await _attach(db, messages)
    newest = _once_each([*for_code[::-1], *thread.code_file_ids[::-1]])[:MAX_CODE_FILES]
    kept = [each for each in thread.code_file_ids if each in newest]
    stores = [await _new_store(db, [])] if any_searchable and not thread.vector_store_id else None
    await threads.modify(db, thread_id, ResourceChanges(kept, stores))


async def _attach(
    db: ProjectSession, messages: Sequence[CreateMessageV1]
) -> tuple[list[str], bool]:
    """Any assistant may run the thread, so a file is attached to each tool that can take it.

    Returns the files for code, and whether there are any to search.
    """
    given = [file_id for message in messages for file_id in message.file_ids or []]
    for_code = _once_each(given[::-1])[:MAX_CODE_FILES][::-1]
    searchable = await _searchable(db, given)
    takers = (AttachedTool(type=CODE), for_code), (AttachedTool(type=SEARCH), searchable)
    for message in messages:
        message.attachments = (message.attachments or []) + [
            AttachedFile(file_id=file_id, tools=[tool for tool, ids in takers if file_id in ids])
            for file_id in _once_each(message.file_ids or [])
        ]
    return for_code, bool(searchable)


async def _store_with(
    db: ProjectSession, store_id: str | None, held: list[str], wanted: list[str]
) -> str | None:
    """A store that others use too is never changed: the assistant gets one of its own instead."""
    added, removed = set(wanted) - set(held), set(held) - set(wanted)
    if not (added or removed):
        return store_id
    if store_id is None or await file_sets.count_store_users(db, store_id) > 1:
        return await _new_store(db, wanted) if wanted else None
    for file_id in removed:
        await vector_stores.detach(db, store_id, file_id)
    await vector_stores.attach(db, store_id, [each for each in wanted if each in added])
    return store_id


async def _new_store(db: ProjectSession, file_ids: list[str]) -> str:
    store = await vector_stores.create(db, NewStore(additions_of(file_ids)))
    await implicit_stores.mark(db, store.id)
    return store.id


async def _searched(db: ProjectSession, assistant: Assistant) -> list[str]:
    store_id = assistant.vector_store_id
    return (await file_sets.in_stores(db, [store_id]))[store_id] if store_id else []


async def _searchable(db: ProjectSession, file_ids: list[str]) -> set[str]:
    """All must exist."""
    found = await files.require(db, file_ids)
    return {file.id for file in found if vector_stores.is_searchable(file)}


def _kinds(tools: list[dict[str, Any]]) -> set[str]:
    return {tool["type"] for tool in tools}


def _once_each(ids: list[str]) -> list[str]:
    return list(dict.fromkeys(ids))
