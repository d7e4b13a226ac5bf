"""Assistants."""

from dataclasses import dataclass
from typing import Any, TypedDict

import asyncpg

from threadwell.errors import InvalidRequest
from threadwell.ids import new_id
from threadwell.records.rows import Assistant
from threadwell.resources import code_files, mcp_access, strict_functions, tool_resources
from threadwell.resources.collection import Collection, missing
from threadwell.resources.deletion import implicit_stores
from threadwell.resources.metadata import MetadataChanges, merged_metadata
from threadwell.resources.tool_resources import ResourceChanges
from threadwell.storage.database import ProjectSession

ASSISTANTS = Collection(
    "assistants",
    Assistant,
    missing("assistant"),
    bulky=("instructions", "tools", "response_format"),
)


class Choices(TypedDict, total=False):
    """What an assistant sets and a run may override, as their columns hold it."""

    model: str
    instructions: str | None
    tools: list[dict[str, Any]]
    temperature: float | None
    top_p: float | None
    reasoning_effort: str | None
    response_format: dict[str, Any] | None


class AssistantFields(Choices, total=False):
    name: str | None
    description: str | None


@dataclass(frozen=True, slots=True)
class AssistantChanges:
    fields: AssistantFields
    resources: ResourceChanges
    metadata: MetadataChanges


async def create(db: ProjectSession, own_id: str | None, changes: AssistantChanges) -> Assistant:
    await strict_functions.check(db.project_id, changes.fields.get("tools", []))
    values = await _columns(db, changes, None)
    try:
        return await ASSISTANTS.insert(db, id=own_id or new_id("asst_"), **values)
    except asyncpg.UniqueViolationError:
        raise InvalidRequest(
            f"An assistant with id '{own_id}' already exists.", param="id", code="duplicate_id"
        ) from None


async def modify(db: ProjectSession, assistant_id: str, changes: AssistantChanges) -> Assistant:
    await strict_functions.check(db.project_id, changes.fields.get("tools", []))
    current = await ASSISTANTS.get(db, assistant_id, lock="NO KEY UPDATE")
    return await update(db, current, await _columns(db, changes, current))


async def update(db: ProjectSession, locked: Assistant, values: dict[str, Any]) -> Assistant:
    changed = await ASSISTANTS.update(db, locked.id, values)
    detached = set(locked.code_file_ids) - set(changed.code_file_ids)
    await code_files.withdraw_from_open_runs(db, "assistant_id", locked.id, detached)
    return changed


async def delete(db: ProjectSession, assistant_id: str) -> None:
    assistant = await ASSISTANTS.delete(db, assistant_id)
    await implicit_stores.release(db, assistant.vector_store_id)


async def _columns(
    db: ProjectSession, changes: AssistantChanges, current: Assistant | None
) -> dict[str, Any]:
    fields = changes.fields.copy()
    if "tools" in fields:
        earlier = current.tools if current else []
        fields["tools"] = await mcp_access.sealed(db, fields["tools"], earlier)
    return {
        **fields,
        **await tool_resources.columns(db, changes.resources),
        "metadata": merged_metadata(changes.metadata, current.metadata if current else {}),
    }
