"""Assistants."""

from typing import Any

import asyncpg

from threadwell.api.assistants.shapes.assistants import (
    CreateAssistant,
    ModelChoices,
    ModifyAssistant,
)
from threadwell.api.http.shapes import merged_metadata
from threadwell.errors import InvalidRequest
from threadwell.ids import new_id
from threadwell.records.rows import Assistant
from threadwell.resources import strict_functions, tool_resources
from threadwell.resources.collection import Collection, missing
from threadwell.storage.database import ProjectSession

ASSISTANTS = Collection("assistants", Assistant, missing("assistant"))


async def create(db: ProjectSession, request: CreateAssistant) -> Assistant:
    await strict_functions.check(request.tools)
    values = await _columns(db, request, {})
    try:
        return await ASSISTANTS.insert(db, id=request.id or new_id("asst_"), **values)
    except asyncpg.UniqueViolationError:
        raise InvalidRequest(
            f"An assistant with id '{request.id}' already exists.", param="id", code="duplicate_id"
        ) from None


async def modify(db: ProjectSession, assistant_id: str, request: ModifyAssistant) -> Assistant:
    await strict_functions.check(request.tools)
    current = await ASSISTANTS.get(db, assistant_id, lock="NO KEY UPDATE")
    return await ASSISTANTS.update(db, assistant_id, await _columns(db, request, current.metadata))


async def _columns(
    db: ProjectSession, request: ModifyAssistant, metadata: dict[str, str]
) -> dict[str, Any]:
    """A null clears its field, except the model and the tools, where it means no change."""
    choices = {
        name: request.stored(name)
        for name, value in request.given(*ModelChoices.model_fields).items()
        if value is not None or name not in ("model", "tools")
    }
    return {
        **choices,
        **request.given("name", "description"),
        **await tool_resources.columns(db, request.tool_resources),
        "metadata": merged_metadata(request.metadata, metadata),
    }
